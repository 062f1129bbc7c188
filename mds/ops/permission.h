/* POSIX's rules on who may change what, as Linux applies them. */
#pragma once

#include "common/wire/request.h"

/* Both give 0 or -EACCES. */
int permit_in_directory(const struct context *context, unsigned wanted);
int permit_inode(const struct user *user, const struct inode *inode, unsigned wanted);

bool user_owns(const struct user *user, uint32_t uid);

/* Whether the user may take this inode's name out of the directory: 0, -EACCES or -EPERM. */
int permit_removal(const struct context *context, const struct inode *victim);

/* An inode that the user makes in the directory, but for its id. */
void inode_init(struct inode *inode, const struct context *context, uint8_t type,
		const struct request *request, int64_t now_ns);

/* chmod, chown, utimens and truncate: changes the inode if the context's user may. */
int apply_settings(struct inode *inode, const struct context *context,
		   const struct settings *settings, int64_t now_ns);
int apply_mode(struct attributes *attributes, const struct user *user, uint32_t mode);

static inline bool settings_change_access(const struct settings *settings)
{
	return settings->mode != VALUE_OMIT || settings->uid != VALUE_OMIT ||
	       settings->gid != VALUE_OMIT;
}

/* The user has changed a file's content: unless privileged, that clears its set-id bits. */
void note_content_changed(struct attributes *attributes, const struct user *user, int64_t now_ns);
