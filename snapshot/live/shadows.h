/* Makes, secures and frees shadows, on a connection as root under a trusted key. */
#pragma once

#include "common/base/error.h"
#include "common/wire/schema.h"
#include "include/switchfs.h"

#define SHADOWS_AT_ONCE 128

struct shadow {
	uint64_t file, size_bytes; /* for the caller to fill in */

	int result;	    /* -ENODATA if the file has no data */
	uint64_t id, token; /* once it has been made */
	uint16_t lacking;   /* the slots whose nodes do not have it */
	bool was_open;
};

/* When this returns, the files may change. The owner's token is not used. */
void shadows_make(struct switchfs *fs, const struct shadow_owner *owner, struct shadow *shadows,
		  size_t count);
/* Syncs them, and marks the nodes that lack them stale. -EIO is the result if too many do. */
void shadows_secure(struct switchfs *fs, struct shadow *shadows, size_t count);

/* Visits all of the cluster's, and frees those for which the visitor returns true. */
typedef bool shadow_visit_fn(void *context, uint64_t id, const struct shadow_owner *owner);
int shadows_sweep(struct switchfs *fs, shadow_visit_fn *visit, void *context, struct error *error);
