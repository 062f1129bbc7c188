/* Looks for an unfinished change once a second. */
#include "cluster/standby.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "cluster/coordinator.h"
#include "common/base/log.h"
#include "common/io/thread.h"

#define INTERVAL_US US_PER_S
#define PATIENCE_US (3 * US_PER_S)
#define STAGGER_US (250 * US_PER_MS)

struct standby {
	struct coordination coordination;
	const char *path;
	struct thread thread;
};

static bool stops(void *context)
{
	return thread_stops_within(&((struct standby *)context)->thread, 0);
}

static void report(void *context, const struct config *config, const char *problem)
{
	(void)context;
	if (*problem)
		log_warning("the change of the cluster waits: %s", problem);
	else
		log_info("the cluster changes: view %" PRIu64 ", %u of %u shards moved",
			 config->view.serial, view_count_moving(config, config->view.moved),
			 view_count_moving(config, SHARDS));
}

static void look_for_etcd(struct standby *standby)
{
	struct config *config = must_alloc(sizeof(*config));
	struct error ignored; /* it does without */

	if (!config_load(config, standby->path, &ignored) && *config->etcd.endpoints)
		standby->coordination.etcd = etcd_new(&config->etcd);
	free(config);
}

static void *run(void *argument)
{
	struct standby *standby = argument;
	struct coordination *coordination = &standby->coordination;

	while (!thread_stops_within(&standby->thread, INTERVAL_US))
		if (!coordination_turn(coordination) && !coordination->etcd)
			look_for_etcd(standby);
	return NULL;
}

int standby_start(struct standby **started, const struct config *config, const char *path,
		  unsigned int host, struct error *error)
{
	struct standby *standby = must_alloc(sizeof(*standby));
	struct coordination *coordination = &standby->coordination;

	standby->path = path;
	coordination->io = (struct coordinator_io){standby, stops, report};
	coordination->patience_us = PATIENCE_US + host * STAGGER_US;
	snprintf(coordination->name, sizeof(coordination->name), "mds%u", host);
	if (*config->etcd.endpoints)
		coordination->etcd = etcd_new(&config->etcd);

	int result = coordination_open(coordination, config, error);

	if (!result && (result = thread_start(&standby->thread, "standby", run, standby)))
		error_errno(error, -result, "the standby's thread");
	if (result) {
		coordination_close(coordination);
		free(standby);
		return result;
	}
	*started = standby;
	return 0;
}

void standby_stop(struct standby *standby)
{
	thread_stop(&standby->thread);
	coordination_close(&standby->coordination);
	free(standby);
}
