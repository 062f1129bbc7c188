/*
 * The fourth stage: finds the cycles of directories, by pointer jumping. By now each directory has
 * one parent, so those that the root does not reach are the ones on a cycle or below one.
 *
 * Each round replaces a directory's ancestor with the ancestor's own, which doubles the distance.
 * A directory whose ancestor has left the rounds is reachable, and leaves too. Once the distance is
 * at least the number that remain, every ancestor is on a cycle and has seen all of it.
 */
#include "fsck/pass.h"

void ancestors_add(struct sorter *ancestors, uint64_t directory, uint64_t ancestor, uint64_t least)
{
	sorter_add(ancestors, &(struct fact){directory, ancestor, least, .kind = FACT_ANCESTOR});
	sorter_add(ancestors, &(struct fact){ancestor, directory, least, .kind = FACT_DESCENDANT});
}

static void jump_over(struct pass *pass, uint64_t id, struct sorter *next_round, bool is_last)
{
	struct fact above, below;
	bool remains = sorter_take(pass->ancestors, id, FACT_ANCESTOR, &above);
	bool is_ancestor = false;

	while (sorter_take(pass->ancestors, id, FACT_DESCENDANT, &below)) {
		is_ancestor = true;
		if (remains && !is_last)
			ancestors_add(next_round, below.other, above.other,
				      min_u64(below.number, above.number));
	}
	if (is_last && remains && is_ancestor && above.number == id)
		sorter_add(pass->directories, &(struct fact){id, .kind = FACT_CYCLE});
}

static void cut_cycles(struct pass *pass)
{
	for (const struct fact *next; (next = sorter_peek(pass->directories));) {
		uint64_t id = next->id;
		struct fact fact;
		bool is_cycle = sorter_take(pass->directories, id, FACT_CYCLE, &fact);

		if (!sorter_take(pass->directories, id, FACT_DIRECTORY_NAME, &fact) || !is_cycle)
			continue;
		pass_report_name(pass, "cycle", fact.other, fact_bytes(&fact),
				 "is directory %" PRIu64
				 ", which lies below itself and not below the root",
				 id);
		mend_remove_name(pass, fact.other, fact_bytes(&fact));
		sorter_add(pass->lost, &(struct fact){id, .kind = FACT_LOST});
	}
}

void check_cycles(struct pass *pass)
{
	uint64_t directories = sorter_count(pass->directories), before = 0;

	/* A round that nobody leaves shows that none of the rest is reachable. */
	for (uint64_t distance = 1; sorter_count(pass->ancestors); distance *= 2) {
		struct sorter *next_round = sorter_new(&pass->workspace, BY_KIND);
		uint64_t remaining = sorter_count(pass->ancestors) / 2;
		bool is_last = remaining == before && distance >= remaining;

		for (const struct fact *next; (next = sorter_peek(pass->ancestors));)
			jump_over(pass, next->id, next_round, is_last);
		sorter_free(pass->ancestors);
		pass->ancestors = next_round;
		before = remaining;
	}
	sorter_free(pass->ancestors);
	if (sorter_count(pass->directories) > directories)
		cut_cycles(pass);
	sorter_free(pass->directories);
}
