/*
 * A depth-first search over the orders that real time allows, which remembers the states that led
 * nowhere. An event that changes nothing is taken as soon as it fits, as that closes no option.
 */
#include "tests/sim/linearize.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "common/base/idmap.h"
#include "tests/sim/model.h"

#define MAX_STATES 4000000

struct state {
	uint64_t taken[MAX_EVENTS / 64];
	size_t first; /* all before it are taken, or may never have happened */
	struct model model;
};

struct search {
	const struct history *history;
	struct idmap seen;
	size_t furthest; /* the `first` of the state that got furthest */
	size_t unknown_count;
	size_t unknown[MAX_EVENTS];
};

static bool is_taken(const struct state *state, size_t index)
{
	return state->taken[index / 64] >> index % 64 & 1;
}

static void take(struct state *state, size_t index)
{
	state->taken[index / 64] |= (uint64_t)1 << index % 64;
}

/* A refusal for lack of space has no effect, and tells nothing. */
static bool is_void(const struct event *event)
{
	return event->result == -ENOSPC || (event->ended == NEVER && event_only_looks(event));
}

/* An event can come next only if it began before every other remaining one ended. */
static uint64_t horizon(const struct search *search, struct state *state)
{
	const struct history *history = search->history;
	uint64_t earliest_end = NEVER;

	while (state->first < history->count &&
	       (is_taken(state, state->first) || history->events[state->first].ended == NEVER))
		state->first++;
	for (size_t i = state->first; i < history->count && history->events[i].began < earliest_end;
	     i++)
		if (!is_taken(state, i))
			earliest_end = min_u64(earliest_end, history->events[i].ended);
	return earliest_end;
}

static void take_all_that_look(const struct search *search, struct state *state)
{
	const struct history *history = search->history;
	struct model scratch;

	for (bool progress = true; progress;) {
		uint64_t limit = horizon(search, state);

		progress = false;
		for (size_t i = state->first;
		     i < history->count && history->events[i].began < limit; i++) {
			if (is_taken(state, i) || !event_only_looks(&history->events[i]))
				continue;
			model_copy(&scratch, &state->model);
			if (model_run(&scratch, history, i)) {
				take(state, i);
				progress = true;
			}
		}
	}
}

static bool is_new(struct search *search, const struct state *state)
{
	struct bytes model = model_bytes(&state->model);
	uint64_t hash = XXH3_64bits_withSeed(model.data, model.size,
					     XXH3_64bits(state->taken, sizeof(state->taken)));

	if (idmap_find(&search->seen, hash) || idmap_count(&search->seen) >= MAX_STATES)
		return false;
	idmap_add(&search->seen, must_alloc(sizeof(struct idmap_node)), hash);
	return true;
}

static bool explore(struct search *search, struct state *state);

static bool explore_after(struct search *search, const struct state *state, size_t index)
{
	struct state next;

	if (is_taken(state, index) || event_only_looks(&search->history->events[index]))
		return false;
	memcpy(&next, state, offsetof(struct state, model));
	model_copy(&next.model, &state->model);
	take(&next, index);
	return model_run(&next.model, search->history, index) && explore(search, &next);
}

static bool explore(struct search *search, struct state *state)
{
	const struct history *history = search->history;

	take_all_that_look(search, state);

	uint64_t limit = horizon(search, state);

	if (state->first == history->count)
		return true;
	if (!is_new(search, state))
		return false;
	search->furthest = max_u64(search->furthest, state->first);

	for (size_t i = state->first; i < history->count && history->events[i].began < limit; i++)
		if (history->events[i].ended != NEVER && explore_after(search, state, i))
			return true;
	for (size_t i = 0; i < search->unknown_count; i++)
		if (history->events[search->unknown[i]].began < limit &&
		    explore_after(search, state, search->unknown[i]))
			return true;
	return false;
}

int linearize(const struct history *history, struct error *error)
{
	struct search search = {.history = history};
	struct state state = {0};

	model_init(&state.model);
	for (size_t i = 0; i < history->count; i++)
		if (is_void(&history->events[i]))
			take(&state, i);
		else if (history->events[i].ended == NEVER)
			search.unknown[search.unknown_count++] = i;

	bool found = explore(&search, &state);
	bool gave_up = idmap_count(&search.seen) >= MAX_STATES;

	idmap_free_all(&search.seen);
	if (found)
		return 0;
	return error_set(error, EINVAL, "%s: no order gets past event %zu",
			 gave_up ? "the search is too long" : "not linearizable", search.furthest);
}
