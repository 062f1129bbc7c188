/* Plays the script over a network that is one queue. Time passes only while that is empty. */
#include "tests/fuzz/scene.h"

#include <err.h>
#include <sodium.h>
#include <stdlib.h>

#include "client/engine/operation.h"
#include "common/base/log.h"
#include "common/tracking/control.h"
#include "common/tracking/fingerprint.h"
#include "common/wire/envelope.h"
#include "mds/server.h"
#include "tests/support/memory_disk.h"
#include "tests/support/switch_model.h"

#define MAX_EVENTS 1200
#define CLIENT SCENE_WORKERS
#define LOADER (CLIENT + 1)

static const char config_text[] = "[cluster]\nauth = off\n"
				  "[switch]\naddress = 10.0.0.1\nsets = 1\nways = 1\n"
				  "[mds]\nremembered_replies = 4\ninvalidations = 2\n"
				  "[client]\ntimeout = 100ms\nwindow = 4\n"
				  "[mds0]\naddress = 10.0.1.1\nstore = a\n"
				  "[mds1]\naddress = 10.0.1.2\nstore = b\n";

/* Without a path, a line acts on the file that was opened last, or else on the root's owner. Of
 * the two STATUS lines, one goes to the loader. */
static const struct line {
	uint8_t opcode;
	const char *path;
} script[] = {
	{OP_MKDIR, "/a"},    {OP_CREATE, "/a/f"},   {OP_MKDIR, "/a/b"},	  {OP_CREATE, "/g"},
	{OP_OPEN, "/a/b/h"}, {OP_READDIR, "/a"},    {OP_SETATTR, "/a"},	  {OP_SETATTR, "/g"},
	{OP_LOCK, NULL},     {OP_LINK, "/l"},	    {OP_RENAME, "/l"},	  {OP_MKNOD, "/p"},
	{OP_SETXATTR, "/g"}, {OP_GETXATTR, "/g"},   {OP_LISTXATTR, "/g"}, {OP_RENEW, NULL},
	{OP_DELETE, "/a/m"}, {OP_DELETE, "/a/b/h"}, {OP_GETATTR, NULL},	  {OP_RMDIR, "/a/b"},
	{OP_PUBLISH, NULL},  {OP_GETATTR, "/a/.."}, {OP_SYNC, "/a/f"},	  {OP_STATUS, NULL},
	{OP_STATUS, NULL},   {OP_REVOKE, NULL},	    {OP_SWEEP, NULL},	  {OP_FREEZE, NULL},
	{OP_SCAN, NULL},     {OP_REPAIR, NULL},	    {OP_TRACK, NULL},	  {OP_CREATE, "/a/t"},
	{OP_CREATE, "/a/u"}, {OP_READDIR, "/a"},
};

struct packet {
	STAILQ_ENTRY(packet) link;
	struct address from, to;
	size_t size;
	uint8_t data[LARGE_DATAGRAM_BYTES];
};

static struct config config;
static const struct secret secret;

static struct scene {
	struct address addresses[LOADER + 1];
	struct disk **disks;
	struct server *servers[SCENE_WORKERS];
	struct switch_model *model;
	struct control *control;
	STAILQ_HEAD(, packet) packets;
	uint64_t now_us;

	struct engine engine;
	struct operation operation;
	struct handle file;
	size_t lines_done;
	bool is_busy, has_failed;

	meddle_fn *meddle;
	void *context;
	unsigned delivered;
} scene;

/* The context is the sender's address. */
static void enqueue(void *context, struct address to, struct bytes datagram)
{
	struct packet *packet = must_realloc(NULL, sizeof(*packet));

	packet->from = *(struct address *)context;
	packet->to = to;
	packet->size = datagram.size;
	memcpy(packet->data, datagram.data, datagram.size);
	STAILQ_INSERT_TAIL(&scene.packets, packet, link);
}

static uint64_t read_monotonic(void *context)
{
	(void)context;
	return scene.now_us;
}

static int64_t read_real(void *context)
{
	return 1000000000 * NS_PER_S + (int64_t)read_monotonic(context) * NS_PER_US;
}

static void read_status(void *context, struct status *status)
{
	(void)context;
	status_add(status, "tags", COUNTER_SUM, switch_model_count(scene.model), "Tags");
}

static bool is_same(struct address a, struct address b)
{
	return a.ip == b.ip && a.port == b.port;
}

static void pass_switch(struct packet *packet)
{
	struct switch_output output =
		switch_model_process(scene.model, packet->data, packet->size, packet->from,
				     !is_same(packet->from, scene.addresses[CLIENT]));
	struct bytes datagram = {packet->data, packet->size};

	for (int i = 0; output.verdict == SWITCH_PULL && i < SCENE_WORKERS; i++)
		enqueue(&packet->to, scene.addresses[i], datagram);
	for (unsigned i = 0; output.verdict == SWITCH_UNICAST && i < output.copies; i++)
		enqueue(&packet->to, output.to[i], datagram);
}

static void deliver(struct packet *packet)
{
	struct bytes datagram = {packet->data, packet->size};

	if (is_same(packet->to, range_address(&config, TRACKER_SWITCH, 0))) {
		pass_switch(packet);
		return;
	}
	if (scene.meddle)
		datagram = scene.meddle(scene.context, scene.delivered++, datagram);
	for (int i = 0; i < SCENE_WORKERS; i++)
		if (is_same(packet->to, scene.addresses[i]) && scene.servers[i])
			server_receive(scene.servers[i], packet->from, datagram);
	if (is_same(packet->to, scene.addresses[CLIENT]))
		rpcs_receive(scene.engine.rpcs, datagram);
	if (is_same(packet->to, scene.addresses[LOADER]))
		control_receive(scene.control, packet->from, datagram);
}

/* Reads the reply's data as the library would. */
static void on_done(struct operation *operation, int result, const struct reply *reply)
{
	uint8_t opcode = operation->request.opcode;
	struct codec codec = decoder(reply->data.size ? reply->data : (struct bytes){"", 0});

	if (opcode == OP_STATUS)
		codec_status(&codec, &(struct status){0});
	while (opcode == OP_READDIR && codec_left(&codec))
		codec_listed(&codec, &(struct listed){0});
	while (opcode == OP_SCAN && codec_left(&codec))
		codec_scanned(&codec, &(struct scanned){0});
	if (opcode == OP_OPEN)
		scene.file = reply->handle;
	scene.has_failed |= result != 0;
	scene.is_busy = false;
	scene.lines_done++;
}

static void start_line(const struct line *line)
{
	const struct placement *placement = rpcs_placement(scene.engine.rpcs);
	struct operation *operation = &scene.operation;
	struct request *request = &operation->request;
	bool is_on_file = !line->path && line->opcode < OP_SYNC;

	operation_init(operation, line->opcode, line->path, &(struct user){0}, on_done);
	request->mode = request->settings.mode = 0755;
	request->flags = line->opcode == OP_OPEN ? OPEN_READ | OPEN_CREATE : 0;
	request->number = line->opcode == OP_FREEZE ? US_PER_S : ROOT_ID;
	if (line->opcode == OP_TRACK) {
		request->flags = TRACKER_OWNER;
		request->number = MARK_ALWAYS;
	}
	request->key = entry_key(ROOT_ID, (struct bytes){"g", 1});
	request->value = (struct bytes){"\1\0\0\0\0\0\2\0\10", 9};
	request->second = (struct bytes){"user.a", 6};
	if (line->opcode == OP_RENAME)
		operation->other.path = "/a/m";
	if (line->opcode == OP_LINK)
		operation->other.handle = scene.file;
	if (line->opcode == OP_MKNOD)
		request->mode = TYPE_FIFO << 12;
	if (is_on_file)
		operation->at.handle = scene.file;
	operation->node = worker_of_id(placement, ROOT_ID);
	if (line->opcode == OP_STATUS && scene.lines_done % 2)
		operation->node = NODE_SWITCH;
	scene.is_busy = true;
	operation_start(&scene.engine, operation);
}

/* Returns when the worker is next due. One that fails stays down. */
static uint64_t step_worker(int i)
{
	uint64_t due_us = NEVER;
	struct error error;

	if (memory_disk_pending(scene.disks[i]))
		memory_disk_finish(scene.disks[i]);
	if (scene.servers[i] && server_step(scene.servers[i], &due_us, &error)) {
		server_close(scene.servers[i]);
		scene.servers[i] = NULL;
	}
	return memory_disk_pending(scene.disks[i]) ? scene.now_us : due_us;
}

static void run(void)
{
	for (int event = 0; event < MAX_EVENTS && scene.lines_done < ARRAY_SIZE(script); event++) {
		if (!scene.is_busy)
			start_line(&script[scene.lines_done]);

		uint64_t due_us = rpcs_step(scene.engine.rpcs);

		for (int i = 0; i < SCENE_WORKERS; i++)
			due_us = min_u64(due_us, step_worker(i));

		struct packet *packet = STAILQ_FIRST(&scene.packets);

		if (packet) {
			STAILQ_REMOVE_HEAD(&scene.packets, link);
			deliver(packet);
			free(packet);
		} else if (scene.is_busy) {
			scene.now_us = max_u64(due_us, scene.now_us + 1);
		}
	}
}

static void open_worker(int i)
{
	struct server_options options = {
		.config = &config,
		.secret = &secret,
		.disk = scene.disks[i],
		.io = {&scene.addresses[i], enqueue, read_monotonic, read_real, .add_usage = NULL},
		.store_memory_bytes = 256 * KIB,
		.number = i * MAX_HOST_WORKERS};
	struct error error;

	scene.addresses[i] = worker_address(&config, options.number);
	server_open(&scene.servers[i], &options, &error);
}

static void open_scene(void)
{
	struct client_key key = {.claims = {.id = 7, .role = KEY_ADMIN}};
	struct error error;

	log_set_level(LOG_LEVEL_OFF);
	if (sodium_init() < 0)
		errx(1, "libsodium failed to start");
	if (!config.sw.ip && config_parse(&config, "scene",
					  (struct bytes){config_text, strlen(config_text)}, &error))
		errx(1, "%s", error.text);

	STAILQ_INIT(&scene.packets);
	scene.addresses[CLIENT] = (struct address){0x0a000201, 5000};
	scene.addresses[LOADER] = node_address(&config, NODE_SWITCH);
	scene.model = switch_model_new(config.sw.sets, config.sw.ways, 1);
	scene.control =
		control_new(&config, &secret, NODE_SWITCH,
			    &(struct control_io){&scene.addresses[LOADER], enqueue, read_status});
	if (engine_init(
		    &scene.engine, &config, &key, 99,
		    &(struct client_io){&scene.addresses[CLIENT], enqueue, read_monotonic, NULL}))
		errx(1, "out of memory");
	for (int i = 0; i < SCENE_WORKERS; i++)
		open_worker(i);
}

static void close_scene(void)
{
	for (int i = 0; i < SCENE_WORKERS; i++)
		if (scene.servers[i])
			server_close(scene.servers[i]);
	for (struct packet *packet = STAILQ_FIRST(&scene.packets), *next; packet; packet = next) {
		next = STAILQ_NEXT(packet, link);
		free(packet);
	}
	operation_abandon(&scene.operation);
	engine_destroy(&scene.engine);
	control_free(scene.control);
	switch_model_free(scene.model);
}

bool scene_play(struct disk *disks[SCENE_WORKERS], meddle_fn *meddle, void *context)
{
	scene = (struct scene){.disks = disks, .now_us = 1, .meddle = meddle, .context = context};
	open_scene();
	if (scene.servers[0] && scene.servers[1])
		run();
	close_scene();
	return scene.lines_done == ARRAY_SIZE(script) && !scene.has_failed;
}
