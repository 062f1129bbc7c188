/* Each file of handlers adds its own to libfuse's table. */
#pragma once

#include "client/mount/task.h"

void add_name_handlers(struct fuse_lowlevel_ops *handlers);
void add_attribute_handlers(struct fuse_lowlevel_ops *handlers);
void add_xattr_handlers(struct fuse_lowlevel_ops *handlers);
void add_listing_handlers(struct fuse_lowlevel_ops *handlers);
void add_open_handlers(struct fuse_lowlevel_ops *handlers);
void add_io_handlers(struct fuse_lowlevel_ops *handlers);
void add_lock_handlers(struct fuse_lowlevel_ops *handlers);
