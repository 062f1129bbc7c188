/* Opens a connection, and runs its jobs. */
#include "client/connection.h"

#include <errno.h>
#include <poll.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "client/behind.h"
#include "client/control.h"
#include "client/data/files.h"
#include "client/embedding.h"
#include "client/invoker.h"
#include "client/renewer.h"
#include "client/transport.h"
#include "client/waiter.h"
#include "common/auth/key_file.h"

TAILQ_HEAD(jobs, job);

struct switchfs {
	struct config config;
	struct engine engine;
	struct transport *transport;
	int epoll_fd; /* the transport's socket with NULL, and the links' with their struct watch */
	struct invoker invoker;
	struct links *links;
	struct holdings *holdings;
	struct lease *lease;
	struct renewer *renewer;
	struct files *files;
	struct error data_error; /* "" if the engine's is newer */
	struct client_key key;
	struct user user;
	struct jobs running, ended, spare;
	size_t job_count;
	struct behind behind;

	struct embedding *embedding;
	bool has_sent, has_heard; /* from it, since its last step and during that */
	uint64_t embedded_due_us;
};

static void send_datagram(void *context, struct address to, struct bytes datagram)
{
	struct switchfs *fs = context;

	fs->has_sent = true;
	if (fs->embedding)
		fs->embedding->receive(fs->embedding, datagram);
	else
		transport_send(fs->transport, to, datagram);
}

static bool post_datagram(void *context, uint8_t deployment, struct bytes datagram,
			  uint64_t sequence)
{
	return invoker_post(&((struct switchfs *)context)->invoker, deployment, datagram, sequence);
}

static void receive_datagram(void *context, struct address from, struct bytes datagram)
{
	(void)from;
	rpcs_receive(((struct switchfs *)context)->engine.rpcs, datagram);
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

static int open_data_side(struct switchfs *fs, uint64_t session, struct error *error)
{
	struct epoll_event event = {.events = EPOLLIN};

	fs->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
	if (fs->epoll_fd < 0 ||
	    epoll_ctl(fs->epoll_fd, EPOLL_CTL_ADD, transport_fd(fs->transport), &event))
		return error_errno(error, errno, "connecting: epoll");
	fs->invoker =
		(struct invoker){&fs->config.cache, fs->engine.rpcs, .epoll_fd = fs->epoll_fd};
	fs->links = links_new(&fs->config, &fs->key, session, fs->epoll_fd, &fs->data_error);
	fs->lease = lease_new(session, &fs->user);
	fs->holdings = fs->links ? holdings_new(&fs->engine, fs->links, &fs->key) : NULL;
	fs->files = files_new(&fs->engine, fs->holdings, fs->lease);
	return fs->holdings && fs->lease && fs->files ? 0
						      : error_errno(error, ENOMEM, "connecting");
}

int control_connect(struct switchfs **connected, const struct config *config,
		    const struct client_key *key, struct error *error)
{
	if (sodium_init() < 0)
		return error_set(error, EIO, "libsodium failed to start");

	struct switchfs *fs = calloc(1, sizeof(*fs));
	struct client_io io = {fs, send_datagram, io_monotonic_us, post_datagram};
	uint64_t session;

	if (!fs)
		return error_errno(error, ENOMEM, "connecting");
	fs->config = *config;
	fs->key = *key;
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
	result = open_data_side(fs, session, error);
	if (result)
		switchfs_disconnect(fs);
	else
		*connected = fs;
	return result;
}

int control_connect_again(struct switchfs **connected, const struct switchfs *fs,
			  struct error *error)
{
	int result = control_connect(connected, &fs->config, &fs->key, error);

	if (!result)
		(*connected)->user = fs->user;
	return result;
}

void connection_embed(struct switchfs *fs, struct embedding *embedding)
{
	fs->embedding = embedding;
}

void connection_deliver(struct switchfs *fs, struct bytes datagram)
{
	fs->has_heard = true;
	rpcs_receive(fs->engine.rpcs, datagram);
}

void connection_use_depot(struct switchfs *fs, struct depot *depot)
{
	holdings_use_depot(fs->holdings, depot);
}

int switchfs_connect(struct switchfs **fs, const char *config_path, char *message,
		     size_t message_size)
{
	struct config *config = malloc(sizeof(*config));
	struct client_key key;
	struct error error;
	int result = config ? config_load(config, config_path, &error)
			    : error_set(&error, ENOMEM, "connecting: %s", strerror(ENOMEM));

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
	invoker_close(&fs->invoker);
	behind_abandon(&fs->behind);
	renewer_stop(fs->renewer);
	files_abandon(fs->files);
	holdings_cancel(fs->holdings);
	engine_destroy(&fs->engine);
	files_free(fs->files);
	holdings_free(fs->holdings);
	links_free(fs->links);
	lease_free(fs->lease);
	transport_close(fs->transport);
	if (fs->epoll_fd >= 0)
		close(fs->epoll_fd);
	sodium_memzero(&fs->key, sizeof(fs->key));
	free(fs);
}

const char *switchfs_error(const struct switchfs *fs)
{
	return *fs->data_error.text ? fs->data_error.text : rpcs_error(fs->engine.rpcs);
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

uint64_t connection_key_id(const struct switchfs *fs)
{
	return fs->key.claims.id;
}

struct engine *connection_engine(struct switchfs *fs)
{
	return &fs->engine;
}

struct files *connection_files(struct switchfs *fs)
{
	return fs->files;
}

struct links *connection_links(struct switchfs *fs)
{
	return fs->links;
}

struct holdings *connection_holdings(struct switchfs *fs)
{
	return fs->holdings;
}

struct lease *connection_lease(struct switchfs *fs)
{
	return fs->lease;
}

struct behind *connection_behind(struct switchfs *fs)
{
	return &fs->behind;
}

int connection_fd(const struct switchfs *fs)
{
	return fs->epoll_fd;
}

int connection_keep_lease(struct switchfs *fs)
{
	if (fs->renewer || fs->embedding)
		return 0;
	return renewer_start(&fs->renewer, &fs->config, &fs->key, fs->lease);
}

/* Its replies may have made more work, which is then due at once. */
static uint64_t step_embedded(struct switchfs *fs)
{
	if (!fs->has_sent && rpcs_now_us(fs->engine.rpcs, false) < fs->embedded_due_us)
		return fs->embedded_due_us;
	fs->has_sent = fs->has_heard = false;
	if (!fs->embedding->step(fs->embedding, &fs->embedded_due_us, &fs->data_error))
		return fs->has_heard ? 0 : fs->embedded_due_us;
	fs->embedded_due_us = NEVER;
	rpcs_fail_all(fs->engine.rpcs, EIO);
	return 0;
}

/* Returns the next deadline. Of the two sides, the one whose sending runs no callback goes last. */
static uint64_t send_all(struct switchfs *fs)
{
	links_expire(fs->links);

	uint64_t deadline_us = rpcs_step(fs->engine.rpcs);

	if (links_take_view_wish(fs->links))
		rpcs_seek_view(fs->engine.rpcs);
	transport_flush(fs->transport);
	deadline_us = min_u64(deadline_us, invoker_step(&fs->invoker));
	if (fs->embedding)
		deadline_us = min_u64(deadline_us, step_embedded(fs));
	return min_u64(deadline_us, links_send(fs->links));
}

uint64_t connection_step(struct switchfs *fs)
{
	uint64_t deadline_us = fs->renewer ? NEVER : lease_step(fs->lease, &fs->engine);

	deadline_us = min_u64(deadline_us, files_step(fs->files));
	return min_u64(deadline_us, send_all(fs));
}

void connection_handle(struct switchfs *fs)
{
	struct epoll_event events[MAX_HOSTS + 3];
	int count = epoll_wait(fs->epoll_fd, events, ARRAY_SIZE(events), 0);

	for (int i = 0; i < count; i++) {
		struct watch *watch = events[i].data.ptr;

		if (watch)
			watch->ready(watch);
		else
			transport_receive(fs->transport, 0, receive_datagram, fs);
	}
}

/* Sends what is due, and returns how long to wait for replies at the most. */
static uint64_t send_due(struct switchfs *fs, uint64_t deadline_us)
{
	deadline_us = min_u64(deadline_us, send_all(fs));

	uint64_t now_us = rpcs_now_us(fs->engine.rpcs, false);

	return deadline_us > now_us ? deadline_us - now_us : 0;
}

/* 0 or -EINTR. With no data under way, it spares metadata the detour through epoll. */
static int receive(struct switchfs *fs, uint64_t wait_us)
{
	struct timespec wait = {(time_t)(wait_us / US_PER_S),
				(long)(wait_us % US_PER_S) * NS_PER_US};
	struct pollfd ready = {.fd = fs->epoll_fd, .events = POLLIN};

	if (fs->embedding)
		return wait_us && ppoll(NULL, 0, &wait, NULL) < 0 ? -EINTR : 0;
	if (!links_are_busy(fs->links) && !invoker_is_busy(&fs->invoker))
		return transport_receive(fs->transport, wait_us, receive_datagram, fs);
	if (wait_us > 0 && ppoll(&ready, 1, &wait, NULL) < 0 && errno == EINTR)
		return -EINTR;
	connection_handle(fs);
	return 0;
}

int connection_run(struct switchfs *fs, const bool *flag)
{
	int result = 0;

	while (!*flag) {
		uint64_t wait_us = send_due(fs, NEVER);

		if (!*flag)
			result = receive(fs, wait_us) ?: result;
	}
	/* What is written behind or read ahead moves on with each call. */
	if (links_have_news(fs->links)) {
		connection_handle(fs);
		send_all(fs);
	}
	return result;
}

int connection_pause(struct switchfs *fs, uint64_t pause_us)
{
	uint64_t deadline_us = clock_monotonic_us() + pause_us;
	int result = 0;

	while (!result && clock_monotonic_us() < deadline_us)
		result = receive(fs, send_due(fs, deadline_us));
	return result;
}

static void on_done(struct operation *operation, int result, const struct reply *reply)
{
	struct job *job = container_of(operation, struct job, operation);

	job->finished = true;
	job->result = result;
	job->reply = *reply;
	if (!result && (reply->parts & REPLY_ATTRIBUTES) && operation->request.opcode != OP_OPEN)
		files_merge_attributes(job->fs, &job->reply.attributes);
	if (result == -ETIMEDOUT || result == -EKEYREJECTED)
		job->fs->data_error.text[0] = '\0';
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

/* A write that is published later would replace the times that are set now. */
static void settle_before(const struct job *job)
{
	struct waiter waiter = {0};
	uint64_t id;

	if (job->fs->behind.count)
		behind_drain(&job->fs->behind);
	while (job->operation.request.opcode == OP_SETATTR && !waiter.result &&
	       (id = files_find_dirty(job->fs->files))) {
		waiter = (struct waiter){0};
		files_settle(job->fs, id, waiter_wake, &waiter);
		waiter_wait(&waiter, job->fs);
	}
}

void job_launch(struct job *job)
{
	settle_before(job);
	operation_start(&job->fs->engine, &job->operation);
}

int job_wait(struct job *job)
{
	connection_run(job->fs, &job->finished);
	return job->result;
}

int job_run(struct job *job)
{
	job_launch(job);
	return job_wait(job);
}

int connection_create_directly(struct switchfs *fs, const char *path, uint32_t mode)
{
	if (!fs->embedding || !path || path_check(path))
		return 1;

	struct walk walk = {.path = path, .ending = ENDS_IN_NAME};
	struct step step;

	walk_next(&walk, fs->engine.cache, &fs->user, &step);
	if (step.kind != STEP_NAME)
		return 1;
	step_context(&step, fs->embedding->context);
	fs->embedding->context->user = fs->user;
	fs->has_sent = true;
	return fs->embedding->create(fs->embedding, step.name, mode & MODE_PERMISSIONS);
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
	settle_before(job);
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

		if (!TAILQ_EMPTY(&fs->ended) || TAILQ_EMPTY(&fs->running) || receive(fs, wait_us))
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
