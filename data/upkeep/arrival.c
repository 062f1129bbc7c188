/*
 * A file in the store names the boot in which the node last ran, and the time up to which all was
 * synced. With no such file the store is new, and so may stand in for one that was lost.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "common/base/log.h"
#include "data/store/format.h"
#include "data/upkeep/chores.h"

#define MARK_FILE "synced"
#define CHECKPOINT_US (120 * US_PER_S)
#define MARGIN_NS (60 * NS_PER_S) /* for the workers' clocks */
#define ALL_SAFE INT64_MAX

static const char *store_of(const struct steward *steward)
{
	return steward->config->data_nodes[steward->node].store;
}

static int save(const char *store, const struct chunks *chunks, int64_t safe_ns)
{
	char line[FORMAT_LINE_BYTES];

	snprintf(line, sizeof(line), "%" PRIx64 " %" PRId64, chunks_boot(chunks), safe_ns);

	int result = format_write_line(store, MARK_FILE, line);

	if (result)
		log_error("%s/" MARK_FILE ": %s", store, strerror(-result));
	return result;
}

struct declaration {
	struct steward *steward;
	enum custody_action action;
	uint64_t files;
};

static int declare_file(void *context, uint64_t id)
{
	struct declaration *declaration = context;
	struct steward *steward = declaration->steward;
	int result = steward_change(steward, id, declaration->action, steward->node);

	declaration->files += !result;
	return result == -ESTALE || result == -ENODATA || result == -EBUSY ? 0 : result;
}

static int sync_workers(struct steward *steward)
{
	const struct placement *placement = connection_placement(steward->fs);
	struct job job = {0};

	for (uint16_t i = 0; i < placement->worker_count && !job.result; i++) {
		job_init(steward->fs, &job, OP_SYNC, NULL);
		job.operation.node = placement->workers[i];
		job.operation.timeout_us = STEWARD_TIMEOUT_US;
		job_run(&job);
	}
	return job.result;
}

static int declare(struct steward *steward, enum custody_action action, int64_t since_ns)
{
	struct declaration declaration = {steward, action, 0};
	int result = steward_census(steward, (struct census){steward->node, .since_ns = since_ns},
				    declare_file, &declaration)
			     ?: sync_workers(steward);

	if (!result && declaration.files)
		log_warning("%s, so it is stale in %" PRIu64 " files",
			    action == CUSTODY_WIPED ? "the store is new" : "the host has crashed",
			    declaration.files);
	return result;
}

/* A mark that cannot be read casts doubt on everything, but is no proof that anything is lost. */
int arrival_declare(struct steward *steward, struct arrival *arrival)
{
	char line[FORMAT_LINE_BYTES], *end;
	int result = format_read_line(store_of(steward), MARK_FILE, line);
	bool has_rebooted = strtoull(line, &end, 16) != chunks_boot(steward->chunks);
	int64_t safe_ns = strtoll(end, &end, 10);

	if (result == -ENOENT)
		result = declare(steward, CUSTODY_WIPED, INT64_MIN);
	else if (result || *end || safe_ns <= 0)
		result = declare(steward, CUSTODY_REBOOTED, INT64_MIN);
	else if (has_rebooted && safe_ns != ALL_SAFE)
		result = declare(steward, CUSTODY_REBOOTED, safe_ns - MARGIN_NS);
	*arrival = (struct arrival){has_rebooted || safe_ns == ALL_SAFE ? clock_real_ns() : safe_ns,
				    clock_monotonic_us() + CHECKPOINT_US};
	if (result || arrival->safe_ns == safe_ns)
		return result;
	return save(store_of(steward), steward->chunks, arrival->safe_ns);
}

void arrival_checkpoint(struct steward *steward, struct arrival *arrival)
{
	int64_t now_ns = clock_real_ns();

	if (clock_monotonic_us() < arrival->due_us)
		return;
	if (!chunks_sync_all(steward->chunks) && !save(store_of(steward), steward->chunks, now_ns))
		arrival->safe_ns = now_ns;
	arrival->due_us = clock_monotonic_us() + CHECKPOINT_US;
}

void arrival_sign_off(const char *store, const struct chunks *chunks)
{
	if (!chunks_sync_all(chunks))
		save(store, chunks, ALL_SAFE);
}
