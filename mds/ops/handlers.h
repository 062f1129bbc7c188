/*
 * One function for each request. serve.c has checked the caller's key and handles, and that there
 * is room for an update. A handler returns 0, a negative status or CALL_WAITS, and changes nothing
 * unless it returns 0. The reply's data starts out as an empty buffer of REPLY_DATA_BYTES.
 */
#pragma once

#include "mds/core/call.h"

typedef int handler_fn(struct worker *worker, struct call *call, struct reply *reply);

/* names.c */
handler_fn op_lookup, op_create, op_mkdir, op_delete, op_rmdir, op_open, op_setattr;

/* directories.c */
handler_fn op_root, op_search, op_statdir, op_readdir, op_setdir;

/* Adds a handle for the directory to the reply, or waits. */
int reply_with_handle(struct worker *worker, struct call *call, const struct inode *directory,
		      struct reply *reply);

/* files.c */
handler_fn op_fstat, op_close, op_sync;

/* status.c */
handler_fn op_status;

/* admin.c */
handler_fn op_revoke, op_sweep, op_freeze, op_scan, op_repair;

static inline int reply_with_attributes(struct reply *reply, const struct inode *inode)
{
	reply->parts |= REPLY_ATTRIBUTES;
	reply->attributes = inode->attributes;
	return 0;
}

static inline struct codec reply_data_encoder(struct reply *reply)
{
	reply->parts |= REPLY_DATA;
	return encoder((void *)reply->data.data, REPLY_DATA_BYTES);
}
