/* Keeps a few fdatasyncs on the ring until the walk is over. */
#include "data/serve/syncer.h"

#include <errno.h>
#include <unistd.h>

static void sync_next(struct syncer *syncer, struct syncer_slot *slot)
{
	if (syncer->result)
		return;
	slot->fd = chunks_walk_open(syncer->chunks, &syncer->walk);
	if (slot->fd >= 0) {
		io_uring_prep_fsync(ring_entry(syncer->ring, &slot->completion), slot->fd,
				    IORING_FSYNC_DATASYNC);
		syncer->running++;
	} else if (slot->fd != -ENOENT) {
		syncer->result = -EIO;
	}
}

static void end_if_idle(struct syncer *syncer)
{
	if (syncer->running)
		return;
	chunks_walk_end(&syncer->walk);
	syncer->done(syncer, syncer->result);
}

static void on_synced(struct completion *completion, int result)
{
	struct syncer_slot *slot = container_of(completion, struct syncer_slot, completion);
	struct syncer *syncer = slot->syncer;

	close(slot->fd);
	syncer->running--;
	syncer->result = syncer->result ?: result;
	sync_next(syncer, slot);
	end_if_idle(syncer);
}

void syncer_start(struct syncer *syncer, const struct extent *extent)
{
	syncer->running = 0;
	syncer->result = chunks_walk_start(syncer->chunks, &syncer->walk, extent);
	for (int i = 0; i < SYNCER_WIDTH; i++) {
		syncer->slots[i] = (struct syncer_slot){{on_synced}, syncer, -1};
		sync_next(syncer, &syncer->slots[i]);
	}
	end_if_idle(syncer);
}
