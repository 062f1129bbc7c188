/*
 * One function for each request. serve.c has checked the caller's key and handles, and that there
 * is room for an update. A handler returns 0, a negative status or CALL_WAITS, and changes nothing
 * unless it returns 0. The reply's data starts out as an empty buffer of REPLY_DATA_BYTES.
 */
#pragma once

#include "mds/core/call.h"

typedef int handler_fn(struct worker *worker, struct call *call, struct reply *reply);

/* names.c */
handler_fn op_create, op_mkdir, op_mknod, op_delete, op_rmdir, op_open;

/* rename.c */
handler_fn op_rename, op_link;

/* inodes.c */
handler_fn op_getattr, op_setattr;

/* xattrs.c */
handler_fn op_getxattr, op_setxattr, op_listxattr;

/* directories.c */
handler_fn op_refresh, op_search, op_readdir;

/* files.c */
handler_fn op_publish, op_lock, op_renew, op_sync, op_garbage;

/* layouts.c */
handler_fn op_policy, op_ticket, op_exclude, op_warrant, op_custody, op_census;
int reply_with_ticket(struct worker *worker, struct call *call, uint64_t id, uint8_t rights,
		      struct reply *reply);
int survey_stale(struct worker *worker, struct codec *data, struct reply *reply);

/* quotas.c */
handler_fn op_quota;
int survey_usage(struct worker *worker, uint64_t root, struct codec *data);

/* lending.c */
handler_fn op_lease;

/* status.c */
handler_fn op_status;
void worker_read_status(struct worker *worker, struct status *status);

/* watch/survey.c */
handler_fn op_survey;

/* admin.c */
handler_fn op_revoke, op_sweep, op_track, op_freeze, op_scan, op_repair;

/* mds/snapshot/ */
handler_fn op_cut, op_shadow, op_borrow, op_stage, op_bulk;

/* mds/handover/ */
handler_fn op_adopt, op_export, op_import;

static inline struct codec reply_data_encoder(struct reply *reply, size_t size)
{
	reply->parts |= REPLY_DATA;
	return encoder((void *)reply->data.data, size);
}
