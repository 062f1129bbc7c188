/*
 * Blocking calls by handle, for walks over a tree. Unlike a path, a handle reaches any depth and is
 * not misled by a rename. All return 0 or a negative errno.
 */
#pragma once

#include <errno.h>

#include "client/connection.h"

struct remote {
	struct handle handle;
	struct attributes attributes;
	bool may_have_data;
};

static inline bool remote_is(const struct remote *inode, uint8_t type)
{
	return mode_type(inode->attributes.mode) == type;
}

/* Prepares a job on a name in the directory, or with NULL on the inode itself. */
void remote_job(struct switchfs *fs, struct job *job, uint8_t opcode, const struct remote *inode,
		const char *name);
/* Runs it, and keeps the inode's handle up to date. */
int remote_run(struct job *job, struct remote *inode);
/* Runs a job that finds or makes an inode. */
int remote_run_for(struct job *job, struct remote *directory, struct remote *found);

/* -ENOTDIR unless the path leads to a directory. */
int remote_find_directory(struct switchfs *fs, const char *path, struct remote *found);

/* With no name it looks at the inode again. The target, for a symlink's, may be NULL. */
int remote_look_up(struct switchfs *fs, struct remote *directory, const char *name,
		   struct remote *found, char target[SYMLINK_MAX_BYTES + 1]);

/* Visits the directory's entries until visit returns other than 0. It may make calls. */
int remote_list(struct switchfs *fs, struct remote *directory,
		int (*visit)(void *context, const char *name, uint8_t type), void *context);

struct open_file;

/* For the calls of client/data/file.h. The flags are OPEN_READ or OPEN_WRITE. */
int remote_open(struct switchfs *fs, struct remote *inode, uint8_t flags, struct open_file **file);
int remote_close(struct switchfs *fs, struct open_file *file);

static inline bool remote_has_vanished(int result)
{
	return result == -ENOENT || result == -ESTALE;
}
