/* Each seed has its own mix of operations, its own depth and its own pace. */
#include "tests/sim/workload.h"

#include <stdlib.h>

#include "tests/sim/clients.h"

/* With more, the search for an order could take too long. */
#define MAX_UNKNOWN_OUTCOMES 3

/* The later mixes dwell on races that a broad one seldom meets. */
enum mix {
	MIX_BROAD,
	MIX_MOVING,	   /* renames and links of files and directories, and reads of them */
	MIX_ONE_DIRECTORY, /* updates of many names in the root, and reads of it */
	MIX_CLOSING_PATH,  /* users' updates in /a, while the root is closed and opened to them */
};

struct workload {
	enum mix mix;
	size_t events;
	uint32_t weights[ACTIONS];
	uint8_t names, depth, users;
	uint64_t pause_max_us;
	uint32_t last_time;
};

static bool acts_on_directories(enum action action)
{
	return action == ACT_MKDIR || action == ACT_RMDIR || action == ACT_LIST;
}

static struct path choose_path(struct world *world, enum action action)
{
	const struct workload *workload = world->workload;
	bool needs_name = action <= ACT_RENAME || action == ACT_LINK;
	uint8_t least = needs_name, most = workload->depth;
	struct path path;

	if (workload->mix == MIX_MOVING) {
		path.depth = least + random_below(world, most - least + random_chance(world, 700));
		for (uint8_t i = 0; i < MAX_DEPTH; i++)
			path.names[i] = random_below(
				world, 2 + (i + 1 == path.depth && random_chance(world, 300)));
		return path;
	}

	/* Mostly, directories lie above files, and the first name is the one that leads down. */
	if (acts_on_directories(action) && most > least && random_chance(world, 900))
		most--;
	path.depth = least + random_below(world, most - least + 1);
	for (uint8_t i = 0; i < MAX_DEPTH; i++) {
		bool leads_down = i + 1 < path.depth || acts_on_directories(action) ||
				  (!needs_name && random_chance(world, 500));

		path.names[i] = leads_down && random_chance(world, 800)
					? 0
					: random_below(world, workload->names);
		if (!leads_down && path.names[i] == 0 && random_chance(world, 800))
			path.names[i] = 1;
	}
	return path;
}

static uint32_t choose_value(struct world *world, enum action action)
{
	static const uint32_t modes[] = {0777, 0777, 0777, 0777, 01777, 0755, 0711, 0700};

	if (action == ACT_CHOWN)
		return random_below(world, 3);
	if (action == ACT_RENAME)
		return random_chance(world, 500) ? 0 : 1 + random_below(world, 2);
	if (action == ACT_UTIMENS || action == ACT_SETXATTR)
		return ++world->workload->last_time;
	if (action == ACT_CHMOD)
		return modes[random_below(world, ARRAY_SIZE(modes))];
	return action <= ACT_OPEN ? 0777 : 0;
}

static void narrow(struct world *world, struct event *event)
{
	bool has_name = event->action == ACT_CREATE || event->action == ACT_UNLINK ||
			(event->action == ACT_STAT && random_chance(world, 700));
	uint8_t depth = world->workload->mix == MIX_CLOSING_PATH;

	event->path = (struct path){.depth = depth + has_name};
	event->path.names[depth] = random_below(world, world->workload->names);
	event->user = depth && has_name;
	if (event->action == ACT_CHMOD) {
		event->path.depth = 0;
		event->value = random_chance(world, 500) ? 0700 : 0777;
	} else if (depth && world->history.count < 10) {
		*event = (struct event){ACT_MKDIR, {1, {0}}, event->lane, .value = 0777};
	}
}

/* ACTIONS stands for closing it. */
static enum action choose_on_open_file(struct world *world, enum action last)
{
	if (last == ACT_OPEN)
		return ACT_FSTAT + random_weighted(world, world->workload->weights + ACT_FSTAT, 3);
	if (last == ACT_LOCK)
		return ACT_UNLOCK;
	return last == ACT_FSTAT ? ACTIONS : ACT_FSTAT;
}

static void pause_lane(struct world *world, uint8_t lane);

static void start_event(struct world *world, uint8_t lane)
{
	struct workload *workload = world->workload;
	struct event event = {.lane = lane};

	if (lane_file(world, lane))
		event.action = choose_on_open_file(world, lane_last_event(world, lane)->action);
	else if (workload_is_spent(world))
		return;
	else
		event.action = random_weighted(world, workload->weights, ACT_FSTAT);
	if (event.action == ACTIONS) {
		lane_close(world, lane, pause_lane);
		return;
	}

	event.other = choose_path(world, ACT_RENAME);
	event.path = choose_path(world, event.action);
	event.value = choose_value(world, event.action);
	event.user = random_below(world, workload->users);
	if (event.action == ACT_CHMOD && random_chance(world, 700))
		event.user = 0;
	if (workload->mix > MIX_MOVING)
		narrow(world, &event);
	lane_start(world, event, pause_lane);
}

static void pause_lane(struct world *world, uint8_t lane)
{
	lane_pause(world, lane, random_duration_us(world, world->workload->pause_max_us),
		   start_event);
}

void workload_start(struct world *world)
{
	static const uint32_t usual[ACTIONS] = {
		[ACT_CREATE] = 8,  [ACT_MKDIR] = 4,    [ACT_UNLINK] = 8,   [ACT_RMDIR] = 2,
		[ACT_STAT] = 6,	   [ACT_LIST] = 8,     [ACT_CHMOD] = 2,	   [ACT_CHOWN] = 1,
		[ACT_UTIMENS] = 2, [ACT_OPEN] = 2,     [ACT_SYNC] = 1,	   [ACT_RENAME] = 2,
		[ACT_SYMLINK] = 1, [ACT_SETXATTR] = 1, [ACT_GETXATTR] = 1, [ACT_FSTAT] = 1,
		[ACT_LINK] = 1,	   [ACT_LOCK] = 1};
	struct workload *workload = must_alloc(sizeof(*workload));

	world->workload = workload;
	workload->events = 100 + random_below(world, 200);
	workload->depth = 1 + random_below(world, MAX_DEPTH);
	workload->names = workload->depth == 1 ? 2 + random_below(world, MAX_NAMES - 1) : 3;
	workload->users = random_chance(world, 500) ? 3 : 1;
	workload->pause_max_us = 300 << 3 * random_below(world, 3);
	for (int i = 0; i < ACTIONS; i++) {
		bool essential = i == ACT_CREATE || i == ACT_MKDIR || i == ACT_UNLINK ||
				 i == ACT_LIST || i == ACT_FSTAT;

		workload->weights[i] = usual[i] * (essential + random_below(world, 3));
	}

	workload->mix = random_weighted(world, (const uint32_t[]){3, 3, 2, 1}, 4);
	if (workload->mix == MIX_MOVING) {
		workload->depth = 2 + random_below(world, 2);
		workload->weights[ACT_RENAME] = 24;
		workload->weights[ACT_MKDIR] *= 2;
		workload->weights[ACT_CREATE] /= 4;
		workload->weights[ACT_UNLINK] /= 2;
	} else if (workload->mix != MIX_BROAD) {
		uint32_t narrowed[ACTIONS] = {[ACT_CREATE] = 6,
					      [ACT_UNLINK] = 6,
					      [ACT_STAT] = random_below(world, 6),
					      [ACT_LIST] = 1 + random_below(world, 8),
					      [ACT_CHMOD] =
						      workload->mix == MIX_CLOSING_PATH ? 2 : 0};

		memcpy(workload->weights, narrowed, sizeof(narrowed));
		workload->names = 2 + random_below(world, MAX_NAMES - 1);
	}

	/* A cache goes wrong only where the same thing is read again and again. */
	if (world->caches) {
		workload->events += 100;
		workload->weights[ACT_STAT] = (workload->weights[ACT_STAT] + 2)
					      << random_below(world, 6);
		workload->weights[ACT_LIST] <<= random_below(world, 6);
		workload->pause_max_us <<= 2 * random_below(world, 2);
	}

	lane_start(world, (struct event){.action = ACT_CHMOD, .value = 0777}, pause_lane);
	for (size_t lane = 1; lane < clients_lane_count(world); lane++)
		pause_lane(world, lane);
}

bool workload_is_spent(const struct world *world)
{
	return world->history.count >= world->workload->events ||
	       world->history.unknown >= MAX_UNKNOWN_OUTCOMES;
}

void workload_close(struct world *world)
{
	free(world->workload);
}
