/* A task is one of the kernel's requests, or work of our own, from its start to its answer. */
#pragma once

#define FUSE_USE_VERSION 314
#include <fuse3/fuse_lowlevel.h>

#include "client/connection.h"
#include "client/data/file.h"
#include "client/mount/nodes.h"

/* What all parts of a mount share. */
struct mount {
	struct switchfs *fs;
	struct fuse_session *session;
	struct user user; /* if it is not `checked`, the key is bound to it */
	uint64_t spin_us;
	uint64_t cache_us;
	struct nodes nodes;
	struct timers timers;
	struct reopens *reopens;
	LIST_HEAD(, descriptor) descriptors;
	uint64_t tick; /* orders the starts of tasks and the ends of changes */
	size_t task_count, waiting_lock_count;
};

struct task;

/* -ESTALE means that the node is gone. The reply is valid during the call. */
typedef void task_fn(struct task *task, int result, const struct reply *reply);

struct task {
	struct mount *mount;
	fuse_req_t request; /* or NULL */
	struct user user;
	uint32_t pid;
	struct node *node, *other; /* held until the task ends */
	uint64_t started_tick, started_us;
	bool changes;

	/* For the handler's use */
	struct fuse_file_info info;
	struct settings settings;
	struct lock lock;
	struct timer timer;
	uint64_t number;
	void *context;

	task_fn *done;
	struct operation operation;
	char name[NAME_MAX_BYTES + 1], second[NAME_MAX_BYTES + 1];
	uint8_t value[XATTR_MAX_BYTES];
};

/* On a node that the kernel knows, or on none with the id 0. */
struct task *task_new(fuse_req_t request, uint64_t id);
struct task *task_new_own(struct mount *mount, uint64_t id);
void task_set_other(struct task *task, uint64_t id);

/* The kernel does not send the caller's supplementary groups; these read them from /proc. */
void task_load_groups(struct task *task);
bool task_may_keep_set_gid(struct task *task);

/* Whether its thread has been told ESTALE about its node before. */
bool task_knows_node_is_gone(const struct task *task);

/* Until the task ends, nothing that a server says about its nodes is cached. */
void task_will_change(struct task *task);

/* Sets up an operation on the task's node, or on a name in it, for the caller to complete. */
struct request *task_prepare(struct task *task, uint8_t opcode, const char *name);
void task_send(struct task *task, task_fn *done);

/* Frees a task that has been answered. */
void task_end(struct task *task);

/* Answers with 0 or a negative errno, and ends the task. The others are the same as callbacks. */
void task_finish(struct task *task, int result);
void task_finish_operation(struct task *task, int result, const struct reply *reply);
void task_finish_file_call(void *context, const struct file_outcome *outcome);

/* For a call that nobody waits for: ends a task from task_new_own(), and logs a failure. */
void task_end_file_call(void *context, const struct file_outcome *outcome);

/* Copies a name. One that is too long gives bytes that an operation refuses. */
struct bytes task_copy_name(char copy[NAME_MAX_BYTES + 1], const char *name);
