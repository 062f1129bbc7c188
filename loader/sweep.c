/* One pass of the sweep. */
#include "loader/sweep.h"

#define SETS_PER_STEP 512

int sweep_pass(const struct datapath *datapath, uint32_t sets, uint32_t *cursor,
	       sweep_report_fn *report, void *context)
{
	struct dirty_set step[SETS_PER_STEP];
	struct switch_counters counters;
	uint32_t visited = 0, reported = 0;
	int err = datapath_read_counters(datapath, &counters);

	if (err || !datapath_tag_count(&counters))
		return err;

	while (visited < sets) {
		uint32_t count = min_u64(SETS_PER_STEP, sets - max_u64(*cursor, visited));

		err = datapath_read_sets(datapath, *cursor, count, step);
		if (err)
			return err;

		for (uint32_t i = 0; i < count; i++, visited++) {
			if (reported + DIRTY_MAX_WAYS > SWEEP_MAX_TAGS)
				return 0;
			for (unsigned int way = 0; way < DIRTY_MAX_WAYS; way++) {
				if (!step[i].tags[way])
					continue;
				report(context, *cursor, step[i].tags[way]);
				reported++;
			}
			*cursor = (*cursor + 1) % sets;
		}
	}
	return 0;
}
