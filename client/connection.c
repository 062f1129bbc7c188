/* Opens a connection, and runs its jobs. */
#include "client/connection.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/control.h"
#include "client/transport.h"
#include "common/auth/key_file.h"

TAILQ_HEAD(jobs, job);

struct switchfs {
	struct config config;
	struct engine engine;
	struct transport *transport;
	struct user user;
	struct jobs running, ended, spare;
	size_t job_count;
};

static void send_datagram(void *context, struct address to, struct bytes datagram)
{
	transport_send(((struct switchfs *)context)->transport, to, datagram);
}

static void receive_datagram(void *context, struct bytes datagram)
{
	rpcs_receive(((struct switchfs *)context)->engine.rpcs, datagram);
}

static uint64_t read_clock(void *context)
{
	(void)context;
	return clock_monotonic_us();
}

/* A process in more groups than a request can carry acts without them. */
static struct user default_user(const struct claims *claims)
{
	if (claims->role == KEY_BOUND)
		return (struct user){.uid = claims->uid, .gid = claims->gid};

	struct user user = {.uid = geteuid(), .gid = getegid()};
	int count = getgroups(MAX_GROUPS, user.groups);

	user.group_count = count > 0 ? count : 0;
	return user;
}

int control_connect(struct switchfs **connected, const struct config *config,
		    const struct client_key *key, struct error *error)
{
	if (sodium_init() < 0)
		return error_set(error, EIO, "libsodium failed to start");

	struct switchfs *fs = calloc(1, sizeof(*fs));
	struct client_io io = {fs, send_datagram, read_clock};
	uint64_t session;

	if (!fs)
		return error_errno(error, ENOMEM, "connecting");
	fs->config = *config;
	fs->user = default_user(&key->claims);
	TAILQ_INIT(&fs->running);
	TAILQ_INIT(&fs->ended);
	TAILQ_INIT(&fs->spare);
	randombytes_buf(&session, sizeof(session));

	int result = transport_open(&fs->transport, error);

	if (!result && engine_init(&fs->engine, &fs->config, key, session, &io))
		result = error_errno(error, ENOMEM, "connecting");
	if (result) {
		transport_close(fs->transport);
		free(fs);
		return result;
	}
	*connected = fs;
	return 0;
}

int switchfs_connect(struct switchfs **fs, const char *config_path, char *message,
		     size_t message_size)
{
	struct config *config = malloc(sizeof(*config));
	struct client_key key;
	struct error error;
	int result = config ? config_load(config, config_path, &error)
			    : error_errno(&error, ENOMEM, "connecting");

	if (!result)
		result = key_load(&key, config, &error);
	if (!result)
		result = control_connect(fs, config, &key, &error);
	if (result && message)
		snprintf(message, message_size, "%s", error.text);
	sodium_memzero(&key, sizeof(key));
	free(config);
	return result;
}

void switchfs_disconnect(struct switchfs *fs)
{
	if (!fs)
		return;

	TAILQ_CONCAT(&fs->spare, &fs->running, link);
	TAILQ_CONCAT(&fs->spare, &fs->ended, link);
	for (struct job *job = TAILQ_FIRST(&fs->spare), *next; job; job = next) {
		next = TAILQ_NEXT(job, link);
		operation_abandon(&job->operation);
		free(job);
	}
	engine_destroy(&fs->engine);
	transport_close(fs->transport);
	free(fs);
}

const char *switchfs_error(const struct switchfs *fs)
{
	return rpcs_error(fs->engine.rpcs);
}

int switchfs_set_user(struct switchfs *fs, uint32_t uid, uint32_t gid, const uint32_t *groups,
		      size_t group_count)
{
	if (group_count > SWITCHFS_MAX_GROUPS)
		return -EINVAL;
	fs->user = (struct user){.uid = uid, .gid = gid, .group_count = group_count};
	for (size_t i = 0; i < group_count; i++)
		fs->user.groups[i] = groups[i];
	return 0;
}

const struct config *control_config(const struct switchfs *fs)
{
	return &fs->config;
}

const struct placement *connection_placement(const struct switchfs *fs)
{
	return rpcs_placement(fs->engine.rpcs);
}

static void on_done(struct operation *operation, int result, const struct reply *reply)
{
	struct job *job = container_of(operation, struct job, operation);

	job->finished = true;
	job->result = result;
	job->reply = *reply;
	job->reply.data = (struct bytes){job->data, job->data ? reply->data.size : 0};
	if (job->reply.data.size)
		memcpy(job->data, reply->data.data, reply->data.size);
	if (job->op) {
		TAILQ_REMOVE(&job->fs->running, job, link);
		TAILQ_INSERT_TAIL(&job->fs->ended, job, link);
	}
}

void job_init(struct switchfs *fs, struct job *job, uint8_t opcode, const char *path)
{
	job->fs = fs;
	job->finished = false;
	job->data = NULL;
	job->op = NULL;
	operation_init(&job->operation, opcode, path, &fs->user, on_done);
}

/* Sends what is due, and returns how long to wait for replies at the most. */
static uint64_t send_due(struct switchfs *fs, uint64_t deadline_us)
{
	deadline_us = min_u64(deadline_us, rpcs_step(fs->engine.rpcs));
	transport_flush(fs->transport);

	uint64_t now_us = rpcs_now_us(fs->engine.rpcs, false);

	return deadline_us > now_us ? deadline_us - now_us : 0;
}

int job_run(struct job *job)
{
	struct switchfs *fs = job->fs;

	operation_start(&fs->engine, &job->operation);
	while (!job->finished) {
		uint64_t wait_us = send_due(fs, NEVER);

		if (!job->finished)
			transport_receive(fs->transport, wait_us, receive_datagram, fs);
	}
	return job->result;
}

int job_new(struct switchfs *fs, struct job **job)
{
	*job = TAILQ_FIRST(&fs->spare);
	if (*job) {
		TAILQ_REMOVE(&fs->spare, *job, link);
		return 0;
	}
	if (fs->job_count == SWITCHFS_MAX_IN_FLIGHT)
		return -EAGAIN;

	*job = calloc(1, sizeof(**job));
	if (!*job)
		return -ENOMEM;
	(*job)->fs = fs;
	fs->job_count++;
	return 0;
}

void job_start(struct job *job)
{
	TAILQ_INSERT_TAIL(&job->fs->running, job, link);
	operation_start(&job->fs->engine, &job->operation);
}

void job_release(struct job *job)
{
	TAILQ_INSERT_HEAD(&job->fs->spare, job, link);
}

struct job *job_take_ended(struct switchfs *fs)
{
	struct job *job = TAILQ_FIRST(&fs->ended);

	if (job)
		TAILQ_REMOVE(&fs->ended, job, link);
	return job;
}

struct job *job_await(struct switchfs *fs, uint64_t deadline_us)
{
	do {
		uint64_t wait_us = send_due(fs, deadline_us);

		if (!TAILQ_EMPTY(&fs->ended) || TAILQ_EMPTY(&fs->running) ||
		    transport_receive(fs->transport, wait_us, receive_datagram, fs))
			break;
	} while (TAILQ_EMPTY(&fs->ended) && clock_monotonic_us() < deadline_us);
	return job_take_ended(fs);
}

void stat_from_attributes(struct switchfs_stat *stat, const struct attributes *attributes)
{
	uint8_t type = mode_type(attributes->mode);
	bool is_device = type == TYPE_BLOCK_DEVICE || type == TYPE_CHARACTER_DEVICE;

	*stat = (struct switchfs_stat){
		.ino = attributes->id,
		.size = is_device ? 0 : attributes->size,
		.rdev = is_device ? attributes->size : 0,
		.entries = type == TYPE_DIRECTORY ? attributes->size : 0,
		.atime_ns = attributes->atime_ns,
		.mtime_ns = attributes->mtime_ns,
		.ctime_ns = attributes->ctime_ns,
		.mode = attributes->mode,
		.nlink = attributes->nlink,
		.uid = attributes->uid,
		.gid = attributes->gid,
	};
}
