/* Recovery: finds the segments that the tables lack, and reads their changes back. */
#pragma once

#include "mds/store/disk.h"
#include "mds/store/journal/format.h"

struct replay {
	void *context;
	/* Sees all changes of a frame first, so that their cache misses can overlap. */
	void (*announce)(void *context, const struct change *change, bool old);
	/* Takes each change in order; old says that it is not from the last segment. 0 or -errno.
	 */
	int (*apply)(void *context, const struct change *change, bool old);

	/* Results. The last segment is synced, and ends at last.synced_bytes. */
	struct segment_header last;
	bool has_old; /* the segment before it is still to be written back */
};

/* Formats the disk if it is empty. Changes nothing on a disk that it finds damaged. */
int replay_journal(struct disk *disk, struct replay *replay, struct error *error);
