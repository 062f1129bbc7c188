/* POSIX's rules on who may change what, as Linux applies them. */
#pragma once

#include "common/wire/request.h"

/* Both give 0 or -EACCES. */
int permit_in_directory(const struct context *context, unsigned wanted);
int permit_inode(const struct user *user, const struct attributes *attributes, unsigned wanted);

/* Whether the user may take this inode's name out of the directory: 0, -EACCES or -EPERM. */
int permit_removal(const struct context *context, const struct attributes *victim);

/* The attributes of an inode that the user makes in the directory, but for its id. */
struct attributes new_attributes(const struct context *context, uint8_t type, uint32_t mode,
				 int64_t now_ns);

/* chmod, chown and utimens: changes the inode if the user may, or gives -EPERM or -EACCES. */
int apply_settings(struct inode *inode, const struct user *user, const struct settings *settings,
		   int64_t now_ns);

static inline bool settings_change_access(const struct settings *settings)
{
	return settings->mode != VALUE_OMIT || settings->uid != VALUE_OMIT ||
	       settings->gid != VALUE_OMIT;
}

/* For a file that changes its owner, or whose content a user other than root changes. */
void clear_set_id_bits(struct attributes *attributes);
