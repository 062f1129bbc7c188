/* Decides which chore is due. Damage and repair go before a scrub, and interrupt one. */
#include "data/upkeep/keeper.h"

#include <inttypes.h>
#include <stdlib.h>

#include "client/control.h"
#include "common/base/log.h"
#include "common/membership/view.h"
#include "data/store/format.h"
#include "data/upkeep/chores.h"

#define NAP_US (50 * US_PER_MS)
#define SURVEY_INTERVAL_US US_PER_S
#define LAST_REPAIR_PAUSE_US (30 * US_PER_S)
#define SCRUB_FILE "scrubbed"

struct keeper {
	struct steward steward;
	struct arrival arrival;
	uint64_t survey_due_us;

	/* What cannot be repaired is tried less and less often, until something changes. */
	uint64_t stale_files, repair_due_us, repair_pause_us;

	uint64_t evicted, evicted_among; /* the nodes, and those that could take their place then */
	int64_t scrubbed_ns;
	uint64_t scrub_retry_us;
};

static const char *store_of(const struct keeper *keeper)
{
	return keeper->steward.config->data_nodes[keeper->steward.node].store;
}

static void repair_if_due(struct keeper *keeper, uint64_t stale_files)
{
	struct steward *steward = &keeper->steward;
	uint64_t repaired = steward->upkeep->counted.repaired_files;

	if (stale_files != keeper->stale_files)
		keeper->repair_due_us = keeper->repair_pause_us = 0;
	keeper->stale_files = stale_files;
	if (!stale_files || clock_monotonic_us() < keeper->repair_due_us)
		return;
	repair_all(steward);
	keeper->repair_pause_us =
		repaired != steward->upkeep->counted.repaired_files
			? 0
			: min_u64(keeper->repair_pause_us * 3 / 2 + NAP_US, LAST_REPAIR_PAUSE_US);
	keeper->repair_due_us = clock_monotonic_us() + keeper->repair_pause_us;
}

/* The first of the nodes that live sees to those that are gone, or have left a cell behind. */
static void evict_if_due(struct keeper *keeper, const struct staleness *staleness)
{
	struct steward *steward = &keeper->steward;
	const struct view *view = &steward->config->view;
	uint64_t living = view->data & ~staleness->gone, nodes = staleness->gone, kept;

	for (int node = 0; node < MAX_HOSTS; node++)
		if (staleness->files[node] && !((view->data | view->leaving) & HOST_BIT(node)))
			nodes |= HOST_BIT(node);
	keeper->evicted &= living == keeper->evicted_among ? nodes : 0;
	keeper->evicted_among = living;
	if (!living || __builtin_ctzll(living) != steward->node)
		return;
	FOR_EACH_BIT(node, nodes & ~keeper->evicted) {
		int result = repair_evict(steward, node, &kept);

		if (result && !kept)
			continue;
		keeper->evicted |= HOST_BIT(node);
		log_warning("data%" PRIu64
			    " is gone; others take over its copies as far as they can",
			    node);
	}
}

static void tend(struct steward *steward)
{
	struct keeper *keeper = container_of(steward, struct keeper, steward);
	struct staleness staleness;
	struct damage damage;

	for (int i = 0; i < MAX_DAMAGES && upkeep_take_damage(steward->upkeep, &damage); i++)
		scrub_damage(steward, &damage);
	if (clock_monotonic_us() < keeper->survey_due_us)
		return;
	arrival_checkpoint(steward, &keeper->arrival);
	if (!control_staleness(steward->fs, STEWARD_TIMEOUT_US, &staleness))
		evict_if_due(keeper, &staleness);
	keeper->survey_due_us = clock_monotonic_us() + SURVEY_INTERVAL_US;
	repair_if_due(keeper, staleness.files[steward->node]);
}

static void note_scrubbed(struct keeper *keeper)
{
	char line[FORMAT_LINE_BYTES];

	keeper->scrubbed_ns = clock_real_ns();
	snprintf(line, sizeof(line), "%" PRId64, keeper->scrubbed_ns);
	format_write_line(store_of(keeper), SCRUB_FILE, line);
}

/* One that is cut short starts again, and still counts as the one that was begun. */
static void scrub_if_due(struct keeper *keeper)
{
	struct steward *steward = &keeper->steward;
	int64_t age_us = (clock_real_ns() - keeper->scrubbed_ns) / NS_PER_US;

	if (!keeper->scrub_retry_us &&
	    !upkeep_begin_scrub(steward->upkeep,
				age_us > (int64_t)steward->config->data.scrub_interval_us))
		return;
	if (clock_monotonic_us() < keeper->scrub_retry_us)
		return;
	keeper->scrub_retry_us = 0;
	if (scrub_all(steward, tend)) {
		keeper->scrub_retry_us = clock_monotonic_us() + 5 * SURVEY_INTERVAL_US;
		return;
	}
	note_scrubbed(keeper);
	steward->upkeep->counted.scrubs++;
}

static void *keep(void *steward)
{
	struct keeper *keeper = container_of(steward, struct keeper, steward);
	char line[FORMAT_LINE_BYTES];

	while (arrival_declare(steward, &keeper->arrival)) {
		if (steward_stops_within(steward, NAP_US))
			return NULL;
		log_info("not ready: a new or crashed store first needs an answer from every "
			 "server");
	}
	keeper->steward.upkeep->ready_us = clock_real_ns() / NS_PER_US;
	if (format_read_line(store_of(keeper), SCRUB_FILE, line))
		note_scrubbed(keeper);
	else
		keeper->scrubbed_ns = strtoll(line, NULL, 10);
	while (!steward_stops_within(steward, NAP_US)) {
		tend(steward);
		scrub_if_due(keeper);
	}
	return NULL;
}

int keeper_start(struct keeper **started, const struct estate *estate, struct error *error)
{
	struct keeper *keeper = must_alloc(sizeof(*keeper));
	int result = steward_start(&keeper->steward, estate, "keeper", keep, error);

	if (result)
		free(keeper);
	else
		*started = keeper;
	return result;
}

void keeper_stop(struct keeper *keeper)
{
	char store[CONFIG_PATH_BYTES];

	if (!keeper)
		return;
	snprintf(store, sizeof(store), "%s", store_of(keeper));
	steward_stop(&keeper->steward);
	if (keeper->steward.upkeep->ready_us)
		arrival_sign_off(store, keeper->steward.chunks);
	free(keeper);
}
