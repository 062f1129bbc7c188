/*
 * Open files and their data, with write-behind and read-ahead. Nothing here blocks or uses threads:
 * the connection's loop drives it (client/connection.h). All opens of one inode on a connection
 * share their data, and calls on the inode take effect in the order in which they were made.
 */
#pragma once

#include "client/engine/operation.h"

#define FILE_MAX_IO_BYTES (4 * MIB) /* of one read or write */

struct switchfs;
struct switchfs_statfs;
struct open_file;

/* What it points to is valid during the callback. */
struct file_outcome {
	int result;	   /* 0 or a negative errno */
	struct bytes data; /* read: short only at the end of the file */
	uint64_t offset;   /* append: where the data went */
	struct lock lock;  /* a lock's test: what is in the way, or the type LOCK_NONE */
	const struct attributes *attributes;  /* the newest known, if the inode is open */
	const struct switchfs_statfs *statfs; /* files_statfs() */
};

/* Called once, perhaps before the call returns. It may make further calls. */
typedef void file_done_fn(void *context, const struct file_outcome *outcome);

/*
 * Takes over the reply to an OP_OPEN that `user` made in `directory` (0 if that is not known).
 * 0 or -ENOMEM. After OPEN_TRUNCATE, call file_truncate(0) unless file_attributes() has size 0.
 */
int file_open(struct switchfs *fs, const struct reply *opened, uint64_t directory,
	      const struct user *user, struct open_file **result);

/* Flushes and frees it, whatever the result. Earlier calls on it end first. */
void file_close(struct open_file *file, file_done_fn *done, void *context);

const struct handle *file_handle(const struct open_file *file);
/* The newest known, with the size that this connection's writes give it. */
const struct attributes *file_attributes(const struct open_file *file);

/* Up to the size in file_attributes(). The right to read is for the caller to check. */
void file_read(struct open_file *file, uint64_t offset, size_t size, file_done_fn *done,
	       void *context);

/*
 * These copy the data before they return. done() comes once there is room for more, usually before
 * the data is stored; if that fails, the next flush, fsync or close of each open file says so.
 */
void file_write(struct open_file *file, uint64_t offset, struct bytes data, file_done_fn *done,
		void *context);
void file_append(struct open_file *file, struct bytes data, file_done_fn *done, void *context);

/* Shows earlier writes to other clients. If there were none, it sends nothing. */
void file_flush(struct open_file *file, file_done_fn *done, void *context);
void file_fsync(struct open_file *file, file_done_fn *done, void *context);

void file_truncate(struct open_file *file, uint64_t size, file_done_fn *done, void *context);
/* The mode is that of fallocate(2): 0, or KEEP_SIZE, PUNCH_HOLE and ZERO_RANGE. */
void file_allocate(struct open_file *file, int mode, uint64_t offset, uint64_t size,
		   file_done_fn *done, void *context);

/*
 * Sets, frees or only tests a lock; -EAGAIN if another is in the way. A change flushes first, and
 * then forgets what was read ahead and learns the size, so that locks order the data too.
 */
void file_lock(struct open_file *file, const struct lock *lock, bool tests, file_done_fn *done,
	       void *context);

/*
 * Call it on attributes from a server before showing them. If the inode is open here, it learns of
 * other clients' changes from them, and they gain the size of its unpublished writes.
 */
void files_merge_attributes(struct switchfs *fs, struct attributes *attributes);

/*
 * Flushes the inode if it is open here, and leaves failed writes for its files to report. Call it
 * before a SETATTR, so that earlier writes do not change the times or the mode after it.
 */
void files_settle(struct switchfs *fs, uint64_t id, file_done_fn *done, void *context);

/* The sum over the data nodes that answer within two seconds; an error if none of them does. */
void files_statfs(struct switchfs *fs, file_done_fn *done, void *context);
