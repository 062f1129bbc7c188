/* Looks at a cluster whose faults have stopped. */
#include "tests/sim/audit.h"

#include <errno.h>
#include <inttypes.h>

#include "fsck/check.h"
#include "tests/sim/clients.h"
#include "tests/sim/servers.h"

#define PATIENCE_US (10 * US_PER_S)

static const struct event *run_event(struct world *world, struct event event)
{
	const struct event *started = lane_start(world, event, NULL);

	if (!world_run(world, PATIENCE_US, clients_are_idle))
		world_fail(world, "an operation on a healed cluster never finished");
	return started;
}

static bool lane_0_is_idle(const struct world *world)
{
	return lane_is_idle(world, 0);
}

void audit_dead_server(struct world *world)
{
	const struct placement *placement = &world->placement;
	size_t victim = random_below(world, placement->worker_count);
	struct event create = {.action = ACT_CREATE, .path = {1, {random_below(world, MAX_NAMES)}}};
	char name = (char)('a' + create.path.names[0]);
	struct key key = reference_key(placement->mode, ROOT_ID, (struct bytes){&name, 1});

	if (placement->workers[victim] == worker_of_id(placement, ROOT_ID) ||
	    placement->workers[victim] == worker_of_key(placement, &key))
		return;

	/* The first operation makes sure that the name's server has met the root's. */
	run_event(world, (struct event){.action = ACT_UNLINK, .path = create.path});
	servers_crash(world, victim, NEVER);
	lane_start(world, (struct event){.action = ACT_CHMOD, .lane = 1, .value = 0777}, NULL);
	world_run(world, random_duration_us(world, 10000), NULL);
	lane_start(world, create, NULL);

	/* With a window of one, the two lanes must not share a client; lanes 0 and 1 never do. */
	if (!world_run(world, PATIENCE_US, lane_0_is_idle) &&
	    !world->fault_counts[FAULT_DISK_ERROR])
		world_fail(world, "a dead server blocks a create on a living one");
	servers_heal(world);
	if (!world_run(world, PATIENCE_US, clients_are_idle))
		world_fail(world, "an operation never finished after its server came back");
}

static bool lane_1_is_idle(const struct world *world)
{
	return lane_is_idle(world, 1);
}

void audit_closing_path(struct world *world)
{
	struct path directory = {1, {MAX_NAMES - 1}}, file = {2, {MAX_NAMES - 1, 0}};
	const struct event before[] = {{.action = ACT_CHMOD, .value = 0777},
				       {.action = ACT_UNLINK, .path = directory},
				       {.action = ACT_MKDIR, .path = directory, .value = 0777},
				       {.action = ACT_UNLINK, .path = file},
				       {.action = ACT_LIST, .path = directory}};
	const struct event meanwhile[] = {{.action = ACT_CHMOD, .lane = 1, .value = 0700},
					  {.action = ACT_LIST, .lane = 1, .path = directory}};

	for (size_t i = 0; i < ARRAY_SIZE(before) && !world->failed; i++)
		run_event(world, before[i]);
	if (world->failed)
		return;

	world->weather.insert_loss = 1000;
	lane_start(world, (struct event){.action = ACT_CREATE, .path = file, .user = 1}, NULL);
	world_run(world, random_duration_us(world, 2000), NULL);
	for (size_t i = 0; i < ARRAY_SIZE(meanwhile) && lane_1_is_idle(world); i++) {
		lane_start(world, meanwhile[i], NULL);
		world_run(world, PATIENCE_US, lane_1_is_idle);
	}
	world->weather.insert_loss = 0;
	if (!world_run(world, PATIENCE_US, clients_are_idle))
		world_fail(world, "an operation never finished after inserts were lost");
}

/* Owners sweep only the tracker that they use, so all are brought to one. */
void audit_tags(struct world *world)
{
	enum tracker_kind kind = world->config.cluster.tracker;

	if (world->fault_counts[FAULT_TRACKER_MOVE]) {
		kind = random_chance(world, 500) ? TRACKER_SWITCH : TRACKER_SERVER;
		world_run(world, US_PER_S, NULL);
		for (size_t i = 0; i < world->placement.worker_count; i++)
			network_move(world, world->placement.workers[i], kind, MARK_ONCE);
	}
	for (int i = 0; i < 8 && network_sweep(world, kind); i++)
		world_run(world, US_PER_S, NULL);
	if (network_sweep(world, kind))
		world_fail(world, "a tag has leaked in the tracker");
}

static void read_below(struct world *world, struct path path, bool is_directory)
{
	if (world->failed)
		return;
	run_event(world, (struct event){.action = ACT_STAT, .path = path});
	if (!is_directory || path.depth == MAX_DEPTH || world->failed)
		return;

	const struct event *list =
		run_event(world, (struct event){.action = ACT_LIST, .path = path});

	path.depth++;
	for (uint8_t name = 0; name < MAX_NAMES; name++) {
		path.names[path.depth - 1] = name;
		if (list->listing[name].id)
			read_below(world, path, list->listing[name].is_directory);
	}
}

size_t audit_read_all(struct world *world)
{
	size_t first = world->history.count;

	read_below(world, (struct path){0}, true);
	for (size_t i = first; i < world->history.count; i++)
		if (world->history.events[i].result)
			world_fail(world, "event %zu cannot read what a listing showed", i);
	return first;
}

static struct handle run_for_handle(struct world *world, uint8_t lane, uint8_t opcode,
				    const char *path)
{
	struct reply reply = {0};

	if (world->failed)
		return reply.handle;
	lane_prepare(world, lane, opcode, path)->request.flags = WANT_HANDLE;
	lane_submit(world, lane);
	if (lane_await(world, lane, &reply))
		world_fail(world, "%s: no handle on a healed cluster", path);
	return reply.handle;
}

/* Requests by handle, as a mount makes them, name no ancestors whose end could stop a loop. */
void audit_crossed_renames(struct world *world)
{
	static const char *const names[] = {"x", "y"}, *const below[] = {"x/in", "y/in"};
	struct handle roots[2], insides[2];
	struct reply reply;

	for (uint8_t lane = 0; lane < 2; lane++) {
		roots[lane] = run_for_handle(world, lane, OP_GETATTR, "/");
		run_for_handle(world, lane, OP_MKDIR, names[!lane]);
		insides[lane] = run_for_handle(world, lane, OP_MKDIR, below[!lane]);
	}
	for (uint8_t lane = 0; lane < 2 && !world->failed; lane++) {
		struct operation *rename = lane_prepare(world, lane, OP_RENAME, NULL);

		rename->at = (struct place){.handle = roots[lane], .name = {names[lane], 1}};
		rename->other = (struct place){.handle = insides[lane], .name = {names[lane], 1}};
		lane_submit(world, lane);
	}

	int first = lane_await(world, 0, &reply), second = lane_await(world, 1, &reply);

	if (first + second != -EINVAL)
		world_fail(world, "two directories moved into each other gave %d and %d", first,
			   second);
}

static int scan_worker(struct world *world, uint16_t worker, uint8_t kind, fsck_visit_fn *visit,
		       void *context)
{
	struct request request = {.opcode = OP_SCAN, .key = {.name = "", .kind = kind}};
	char name[NAME_MAX_BYTES];
	struct reply reply;

	do {
		struct operation *operation = lane_prepare(world, 0, OP_SCAN, NULL);

		operation->request = request;
		operation->node = worker;
		lane_submit(world, 0);

		int result = lane_await(world, 0, &reply);

		if (result)
			return result;
		for (struct codec codec = decoder(reply.data); codec_left(&codec) > 0;) {
			struct scanned record;

			codec_scanned(&codec, &record);
			result = codec.failed ? -EPROTO : visit(context, &record);
			if (result)
				return result;
			request.key = record.key;
			request.key.name = memcpy(name, record.key.name, record.key.name_size);
		}
	} while (!(reply.parts & REPLY_LAST));
	return 0;
}

static int scan(void *context, enum record_kind kind, fsck_visit_fn *visit, void *visit_context,
		struct error *error)
{
	struct world *world = context;

	for (uint16_t i = 0; i < world->placement.worker_count; i++) {
		int result =
			scan_worker(world, world->placement.workers[i], kind, visit, visit_context);

		if (result)
			return error_errno(error, -result, "scanning");
	}
	return 0;
}

static void report(void *context, const char *kind, const char *text)
{
	world_fail(context, "fsck: %s: %s", kind, text);
}

void audit_records(struct world *world)
{
	struct fsck_io io = {.context = world,
			     .scan = scan,
			     .report = report,
			     .placement = world->placement.mode};
	struct fsck_summary summary;
	struct error error;

	world_run(world, 2 * US_PER_S, NULL); /* as fsck waits for deferred work to land */
	if (fsck_check(&io, MIB, &summary, &error))
		world_fail(world, "fsck: %s", error.text);
}

static bool took_effect(const struct event *event)
{
	return event->result == 0 && event->ended != NEVER;
}

static bool is_removal(const struct event *event)
{
	return event->action == ACT_UNLINK || event->action == ACT_RMDIR;
}

static bool is_making(const struct event *event)
{
	return event->action <= ACT_SYMLINK;
}

static bool covers(const struct path *above, const struct path *path)
{
	return above->depth <= path->depth && memcmp(above->names, path->names, above->depth) == 0;
}

/* Whether the event may have changed what the path names, other than by making it. */
static bool may_move(const struct event *event, const struct path *path)
{
	if (event->action == ACT_LINK)
		return path_equal(&event->path, path);
	return event->action == ACT_RENAME &&
	       (covers(&event->path, path) || covers(&event->other, path));
}

/* In flight across a power loss, a first run may have stuck while its retry was told otherwise. */
static bool may_have_run(const struct event *event)
{
	return event->result == 0 || event->ended == NEVER ||
	       event->power_losses_at_start != event->power_losses_at_end;
}

static const struct event *final_stat(const struct history *history, size_t final_reads,
				      const struct path *path)
{
	for (size_t i = final_reads; i < history->count; i++)
		if (history->events[i].action == ACT_STAT &&
		    path_equal(&history->events[i].path, path))
			return &history->events[i];
	return NULL;
}

/* A path that was synced is there, unless a removal of it overlapped or followed. */
static bool synced_path_is_lost(const struct history *history, size_t final_reads,
				const struct event *sync)
{
	for (size_t i = 0; i < final_reads; i++) {
		const struct event *event = &history->events[i];

		if (may_have_run(event) && event->ended > sync->began &&
		    (may_move(event, &sync->path) ||
		     (is_removal(event) && path_equal(&event->path, &sync->path))))
			return false;
	}
	return !final_stat(history, final_reads, &sync->path);
}

/* An inode that is there was made at that path, and not removed before its directory was synced. */
static const char *judge_survivor(const struct world *world, size_t final_reads,
				  const struct event *stat)
{
	const struct event *events = world->history.events, *end = events + final_reads;
	const struct event *maker = NULL, *removal = NULL;
	struct path parent = stat->path;
	bool maybe_made = false;

	parent.depth--;
	for (const struct event *event = events; event < end; event++)
		if (may_have_run(event) && may_move(event, &stat->path))
			return NULL;

	for (const struct event *event = events; event < end; event++) {
		bool same_path = path_equal(&event->path, &stat->path);

		if (same_path && (is_making(event) || event->action == ACT_OPEN)) {
			maybe_made |= event->ended == NEVER ||
				      event->power_losses_at_start != event->power_losses_at_end;
			if (!maker && event->sight.id == stat->sight.id)
				maker = event;
		}
		if (same_path && maker && !removal && is_removal(event) && took_effect(event) &&
		    event->began > maker->ended)
			removal = event;
		if (removal && event->action == ACT_SYNC && took_effect(event) &&
		    event->began > removal->ended && path_equal(&event->path, &parent) &&
		    event->power_losses_at_end == removal->power_losses_at_start)
			return "was removed before its directory was synced";
	}
	return maker || maybe_made ? NULL : "was never made";
}

void audit_durability(struct world *world, size_t final_reads)
{
	const struct history *history = &world->history;

	for (size_t i = 0; i < history->count; i++) {
		const struct event *event = &history->events[i];
		const char *verdict = NULL;

		for (size_t k = 0; k < i && is_making(event) && event->sight.id; k++)
			if (is_making(&history->events[k]) &&
			    history->events[k].sight.id == event->sight.id)
				verdict = "was given an id that had been used";
		if (event->action == ACT_SYNC && took_effect(event) &&
		    synced_path_is_lost(history, final_reads, event))
			verdict = "was synced, and is lost";
		if (i >= final_reads && event->action == ACT_STAT && event->path.depth > 0)
			verdict = judge_survivor(world, final_reads, event);
		if (verdict)
			world_fail(world, "the inode of event %zu %s", i, verdict);
	}
}
