/* What all opens of one inode share, and the calls that queue on it. Private to client/data/. */
#pragma once

#include "client/data/file.h"
#include "client/data/files.h"
#include "common/base/idmap.h"

struct call;
struct piece;
struct window;

struct files {
	struct engine *engine;
	struct holdings *holdings;
	struct lease *lease;
	struct idmap inodes;
	TAILQ_HEAD(, open_inode) dirty;	    /* the longest dirty first */
	TAILQ_HEAD(, open_inode) throttled; /* whose next call waits for memory */
	size_t unstored_bytes, window_bytes;
	bool is_abandoned;
};

/* From start up to end; empty if they are equal. */
struct range {
	uint64_t start, end;
};

struct open_inode {
	struct idmap_node node;
	struct files *files;
	struct holding *holding;
	struct attributes published; /* as a server last gave them */
	uint64_t learned_us;
	struct attributes attributes; /* with the unpublished writes */
	LIST_HEAD(, open_file) opens;
	TAILQ_HEAD(calls, call) calls; /* the first one runs, and holds up the others */
	bool is_running, is_waiting;

	/* Writing */
	struct open_file *writer; /* the last, or NULL if nothing is unpublished */
	TAILQ_ENTRY(open_inode) dirty_link, throttled_link;
	bool is_throttled;
	uint64_t flush_due_us;
	int64_t written_ns;
	uint64_t written_end, stored_end; /* of unpublished writes; of those that nodes have */
	struct piece *gathering;
	size_t storing;	       /* pieces on their way */
	struct range unsynced; /* at first everything: an earlier open may have written it */

	bool is_at_risk;       /* a node has acknowledged a write that it has not synced */
	uint8_t losses_before; /* the layout's, at the first of those */

	/* Reading */
	TAILQ_HEAD(windows, window) windows; /* read ahead, without gaps */
	uint64_t next_read, streak_bytes;
	size_t reading; /* calls that have left the queue */
};

struct open_file {
	struct open_inode *inode;
	LIST_ENTRY(open_file) link;
	struct handle handle;
	uint64_t directory;
	struct user user;
	int failure; /* of a write, not yet reported */
};

enum progress {
	STEP_DONE,   /* go on to the next step */
	STEP_AGAIN,  /* run this one again at the next inode_run() */
	STEP_WAITS,  /* go on to the next one at call_resume() */
	STEP_LEAVES, /* the step has taken the call off the queue, and will end it */
};

/* A call is a list of steps that ends with NULL. Each runs, also after an earlier one failed. */
typedef enum progress step_fn(struct call *call);

struct call {
	struct open_inode *inode;
	struct open_file *file; /* NULL if it is on the inode */
	TAILQ_ENTRY(call) link;
	step_fn *const *steps;
	file_done_fn *done;
	void *context;
	struct file_outcome outcome;

	struct range range;
	struct bytes data;
	void *copy; /* of the data, if the call has had to wait */
	struct lock lock;
	int mode;
	int64_t ctime_ns; /* before it asked */
	bool closes, has_closed;
	size_t tasks;
	struct question *question;
};

/* inode.c */

/* With no memory it calls done() and returns NULL. */
struct call *call_new(struct open_inode *inode, struct open_file *file, step_fn *const *steps,
		      file_done_fn *done, void *context);
void call_start(struct call *call);
void call_resume(struct call *call);
/* Calls done(), and frees a call that is off the queue. */
void call_end(struct call *call);
/* Keeps the first failure. */
void call_fail(struct call *call, int result);
void call_refuse(int result, file_done_fn *done, void *context);

/* Runs calls as far as they get. It frees the inode after its last close. */
void inode_run(struct open_inode *inode);
void inode_learn(struct open_inode *inode, const struct attributes *attributes);
void inode_show_writes(struct open_inode *inode);

/* Starts a read or a write within one unit. */
void inode_submit(struct open_inode *inode, struct data_task *task, enum task_kind kind,
		  struct range range);

static inline bool file_is_writable(const struct open_file *file)
{
	return file->handle.stamp & OPEN_WRITE;
}

static inline bool inode_has_nodes(const struct open_inode *inode)
{
	return holding_layout(inode->holding)->groups;
}

static inline uint64_t unit_end(const struct open_inode *inode, uint64_t offset)
{
	uint64_t unit_bytes = holding_unit_bytes(inode->holding);

	return offset - offset % unit_bytes + unit_bytes;
}

static inline void range_include(struct range *range, struct range more)
{
	if (range->start != range->end)
		more = (struct range){min_u64(range->start, more.start),
				      max_u64(range->end, more.end)};
	*range = more;
}

/* ask.c */

typedef void answer_fn(struct call *call, int result, const struct reply *reply);

/*
 * A request to the file's worker: fill in what this returns, and return call_ask(). The answer goes
 * to answer(), after the inode has learned its attributes. NULL if the call failed for memory.
 */
struct request *call_prepare(struct call *call, const struct open_file *file, uint8_t opcode,
			     answer_fn *answer);
enum progress call_ask(struct call *call);
/* An answer_fn that only keeps a failure. */
void answer_result(struct call *call, int result, const struct reply *reply);

/* Frees or syncs the range in each group that has a part of `touched`. */
enum progress call_ask_nodes(struct call *call, enum task_kind kind, struct range range,
			     struct range touched);

/* write.c */

/* Sends what is being gathered if it meets the range. */
void writes_send(struct open_inode *inode, struct range range);
void writes_discard(struct open_inode *inode);
/* These two are a flush. Failures go to the open files, from which step_report() takes them. */
step_fn step_store, step_publish, step_report;

/* read.c */

void windows_drop(struct open_inode *inode);
