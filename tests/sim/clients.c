/* Turns events into operations, and replies into what the events saw. */
#include "tests/sim/clients.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#include "tests/sim/caches.h"

#define MAX_CLIENTS 5
#define FUTURE_NS (2 * EPOCH_NS) /* odd values of utimens lie above this, and even ones in 1970 */

struct client {
	struct world *world;
	struct address address;
	struct config config;
	struct engine engine;
	struct timer step;
};

struct lane {
	struct client *client;
	uint8_t number;
	bool busy;
	lane_fn *then;
	struct timer pause;
	struct event *event;
	struct handle file;
	char path[PATH_TEXT_BYTES], other[PATH_TEXT_BYTES];
	struct operation operation;

	int result;
	struct reply reply;
	uint8_t data[REPLY_DATA_BYTES];
};

struct clients {
	size_t count, lane_count;
	struct client clients[MAX_CLIENTS];
	struct lane lanes[MAX_LANES];
};

static void on_step(void *context, struct timer *timer)
{
	struct client *client = container_of(timer, struct client, step);
	struct world *world = context;
	uint64_t deadline_us = rpcs_step(client->engine.rpcs);

	if (deadline_us != NEVER && !timer_is_running(timer))
		timer_start(&world->timers, timer, deadline_us, on_step);
}

static void step_soon(struct client *client)
{
	world_after(client->world, &client->step, random_below(client->world, 10), on_step);
}

void clients_deliver(struct world *world, struct address from, struct address to,
		     struct bytes datagram)
{
	struct client *client = &world->clients->clients[to.ip - CLIENT_IP];

	(void)from;
	rpcs_receive(client->engine.rpcs, datagram);
	step_soon(client);
}

static void start(struct lane *lane)
{
	lane->busy = true;
	operation_start(&lane->client->engine, &lane->operation);
	step_soon(lane->client);
}

static void go_on(struct lane *lane)
{
	lane->busy = false;
	if (lane->then)
		lane->then(lane->client->world, lane->number);
}

static void on_pause_over(void *context, struct timer *timer)
{
	(void)context;
	go_on(container_of(timer, struct lane, pause));
}

void lane_pause(struct world *world, uint8_t number, uint64_t duration_us, lane_fn *then)
{
	struct lane *lane = &world->clients->lanes[number];

	lane->busy = true;
	lane->then = then;
	world_after(world, &lane->pause, duration_us, on_pause_over);
}

static struct sight sight_of(const struct attributes *attributes)
{
	int64_t mtime_ns = attributes->mtime_ns % FUTURE_NS;
	uint32_t entries = mode_type(attributes->mode) == TYPE_DIRECTORY ? attributes->size : 0;

	return (struct sight){attributes->id,
			      attributes->mode,
			      attributes->uid,
			      attributes->gid,
			      attributes->nlink,
			      entries,
			      mtime_ns < EPOCH_NS ? mtime_ns : 0};
}

static void record_listing(struct world *world, struct event *event, struct bytes page)
{
	for (struct codec codec = decoder(page); codec_left(&codec) > 0;) {
		struct listed listed;

		codec_listed(&codec, &listed);

		size_t name =
			listed.name.size == 1 ? *(const char *)listed.name.data - 'a' : MAX_NAMES;

		if (name >= MAX_NAMES || event->listing[name].id) {
			world_fail(world, "a listing has a name twice, or one that nobody made");
			return;
		}
		event->listing[name].id = listed.target.id;
		event->listing[name].is_directory = listed.target.type == TYPE_DIRECTORY;
	}
}

static void on_closed(struct operation *operation, int result, const struct reply *reply)
{
	(void)result, (void)reply;
	go_on(container_of(operation, struct lane, operation));
}

void lane_close(struct world *world, uint8_t number, lane_fn *then)
{
	struct lane *lane = &world->clients->lanes[number];

	operation_init(&lane->operation, OP_PUBLISH, NULL, &(struct user){0}, on_closed);
	lane->operation.at.handle = lane->file;
	lane->operation.request.flags = PUBLISH_CLOSE;
	lane->file.id = 0;
	lane->then = then;
	start(lane);
}

uint64_t lane_file(const struct world *world, uint8_t lane)
{
	return world->clients->lanes[lane].file.id;
}

const struct event *lane_last_event(const struct world *world, uint8_t lane)
{
	return world->clients->lanes[lane].event;
}

static void record(struct lane *lane, int result, const struct reply *reply)
{
	struct world *world = lane->client->world;
	struct event *event = lane->event;

	event->ended_us = world->now_us;
	event->power_losses_at_end = world->fault_counts[FAULT_POWER_LOSS];
	event->result = result;
	world->history.unknown += result == -ETIMEDOUT;
	if (result != -ETIMEDOUT)
		event->ended = ++world->history.tick;
	else if (world->config.mds.remembered_replies > MAX_LANES ||
		 event->ended_us - event->began_us >= world->config.client.timeout_us)
		world_fail(world, "an operation never finished: %s",
			   rpcs_error(lane->client->engine.rpcs));
	if (result == -ENOSPC && !world->fault_counts[FAULT_DISK_FULL])
		world_fail(world, "ENOSPC with no full disk");

	if (reply->parts & REPLY_ATTRIBUTES)
		event->sight = sight_of(&reply->attributes);
	if (event->action == ACT_LIST && !result)
		record_listing(world, event, reply->data);
	if (event->action == ACT_GETXATTR && reply->data.size == sizeof(event->value))
		memcpy(&event->value, reply->data.data, sizeof(event->value));
	if (world->trace)
		event_print(stdout, event);
}

static void on_event_done(struct operation *operation, int result, const struct reply *reply)
{
	struct lane *lane = container_of(operation, struct lane, operation);

	record(lane, result, reply);
	if (lane->event->action == ACT_OPEN && !result)
		lane->file = reply->handle;
	go_on(lane);
}

static void fill_request(struct lane *lane, struct request *request)
{
	const struct event *event = lane->event;

	request->mode = event->value;
	switch (event->action) {
	case ACT_SYMLINK:
		request->mode = TYPE_SYMLINK << 12;
		request->value = (struct bytes){"/z", 2};
		break;
	case ACT_OPEN:
		request->flags = OPEN_READ | OPEN_CREATE;
		break;
	case ACT_RENAME:
		request->flags = event->value;
		lane->operation.other.path = path_text(lane->other, &event->other);
		break;
	case ACT_CHMOD:
		request->settings.mode = event->value;
		break;
	case ACT_CHOWN:
		request->settings.uid = event->value;
		break;
	case ACT_UTIMENS:
		request->settings.mtime_ns = event->value + event->value % 2 * FUTURE_NS;
		break;
	case ACT_SETXATTR:
	case ACT_GETXATTR:
		request->second = (struct bytes){"trusted.x", 9};
		request->value = (struct bytes){&event->value, sizeof(event->value)};
		break;
	case ACT_LINK:
		lane->operation.other.handle = lane->file;
		break;
	case ACT_FSTAT:
	case ACT_LOCK:
	case ACT_UNLOCK:
		lane->operation.at = (struct place){.handle = lane->file};
		request->lock = (struct lock){.owner = lane->number,
					      .end = UINT64_MAX,
					      .is_flock = true,
					      .type = event->action == ACT_LOCK ? LOCK_EXCLUSIVE
										: LOCK_NONE};
		break;
	default:
		break;
	}
}

const struct event *lane_start(struct world *world, struct event event, lane_fn *then)
{
	static const uint8_t opcodes[ACTIONS] = {OP_CREATE,   OP_MKDIR,	   OP_MKNOD,   OP_OPEN,
						 OP_DELETE,   OP_RMDIR,	   OP_RENAME,  OP_GETATTR,
						 OP_READDIR,  OP_SETATTR,  OP_SETATTR, OP_SETATTR,
						 OP_SETXATTR, OP_GETXATTR, OP_SYNC,    OP_GETATTR,
						 OP_LINK,     OP_LOCK,	   OP_LOCK};
	struct lane *lane = &world->clients->lanes[event.lane];
	struct event *started = &world->history.events[world->history.count++];

	assert(world->history.count < MAX_EVENTS);
	event.file = lane->file.id;
	event.began = ++world->history.tick;
	event.began_us = world->now_us;
	event.power_losses_at_start = world->fault_counts[FAULT_POWER_LOSS];
	event.ended = NEVER;
	*started = event;
	lane->event = started;
	lane->then = then;

	operation_init(&lane->operation, opcodes[event.action], path_text(lane->path, &event.path),
		       &(struct user){.uid = event.user, .gid = event.user}, on_event_done);
	fill_request(lane, &lane->operation.request);
	start(lane);
	return started;
}

static void on_answer(struct operation *operation, int result, const struct reply *reply)
{
	struct lane *lane = container_of(operation, struct lane, operation);

	lane->result = result;
	lane->reply = *reply;
	if (reply->data.size)
		memcpy(lane->data, reply->data.data, reply->data.size);
	lane->reply.data.data = lane->data;
	lane->busy = false;
}

struct operation *lane_prepare(struct world *world, uint8_t lane, uint8_t opcode, const char *path)
{
	struct operation *operation = &world->clients->lanes[lane].operation;

	operation_init(operation, opcode, path, &(struct user){0}, on_answer);
	return operation;
}

void lane_submit(struct world *world, uint8_t lane)
{
	start(&world->clients->lanes[lane]);
}

int lane_await(struct world *world, uint8_t lane, struct reply *reply)
{
	if (!world_run(world, 2 * world->config.client.timeout_us, clients_are_idle))
		return -ECANCELED;
	*reply = world->clients->lanes[lane].reply;
	return world->clients->lanes[lane].result;
}

size_t clients_lane_count(const struct world *world)
{
	return world->clients->lane_count;
}

bool lane_is_idle(const struct world *world, uint8_t lane)
{
	return !world->clients->lanes[lane].busy;
}

bool clients_are_idle(const struct world *world)
{
	for (size_t i = 0; i < world->clients->lane_count; i++)
		if (!lane_is_idle(world, i))
			return false;
	return true;
}

static void send_datagram(void *context, struct address to, struct bytes datagram)
{
	struct client *client = context;

	network_send(client->world, client->address, to, datagram);
}

static bool post_datagram(void *context, uint8_t deployment, struct bytes datagram,
			  uint64_t sequence)
{
	(void)sequence;
	caches_post(((struct client *)context)->world, deployment, datagram);
	return true;
}

static uint64_t read_clock(void *context)
{
	return ((struct client *)context)->world->now_us;
}

void clients_open(struct world *world)
{
	struct clients *clients = must_alloc(sizeof(*clients));

	world->clients = clients;
	clients->count = 2 + random_below(world, MAX_CLIENTS - 1);
	clients->lane_count = clients->count * (1 + random_below(world, 2));
	for (uint32_t i = 0; i < clients->count; i++) {
		struct client *client = &clients->clients[i];
		struct client_key key;

		client->world = world;
		client->config = world->config;
		client->address = (struct address){CLIENT_IP + i, 9000};
		key_derive(&key, &world->secret,
			   &(struct claims){.id = i % 2, .role = KEY_TRUSTED});
		if (engine_init(
			    &client->engine, &client->config, &key,
			    random_below(world, UINT64_MAX) << 8 | i,
			    &(struct client_io){client, send_datagram, read_clock, post_datagram}))
			abort();
	}
	for (size_t i = 0; i < clients->lane_count; i++) {
		clients->lanes[i].client = &clients->clients[i % clients->count];
		clients->lanes[i].number = i;
	}
}

void clients_close(struct world *world)
{
	for (size_t i = 0; i < world->clients->lane_count; i++)
		operation_abandon(&world->clients->lanes[i].operation);
	for (size_t i = 0; i < world->clients->count; i++)
		engine_destroy(&world->clients->clients[i].engine);
	free(world->clients);
}
