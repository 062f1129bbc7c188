/*
 * Starts a worker from the input as its journal, and plays the scene if it does start. An input is
 * a byte of flags and a segment.
 */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "mds/store/journal/format.h"
#include "tests/fuzz/scene.h"
#include "tests/fuzz/target.h"
#include "tests/support/memory_disk.h"

#define SEGMENT 1
#define SEED_INTERVAL 16

enum flag {
	SECOND_WORKER = 1,
	MEND_CHECKSUMS = 2,
};

static struct disk *disks[SCENE_WORKERS];

static void new_disks(void)
{
	for (int i = 0; i < SCENE_WORKERS; i++)
		disks[i] = memory_disk_new(i);
}

static void free_disks(void)
{
	for (int i = 0; i < SCENE_WORKERS; i++)
		memory_disk_free(disks[i]);
}

/* The journals as a crash at this point would leave them. */
static struct bytes record(void *context, unsigned index, struct bytes datagram)
{
	(void)context;
	for (uint8_t flags = 0; flags < 4 && index % SEED_INTERVAL == 0; flags++) {
		struct disk *disk = disks[flags & SECOND_WORKER];
		int64_t size = disk->ops->size(disk, SEGMENT);
		void *segment = must_alloc(max_u64(size > 0 ? size : 0, 1));

		if (size < 0 || disk->ops->read(disk, SEGMENT, 0, segment, size))
			errx(1, "the scene has left its first segment");
		seed_write((struct bytes){&flags, 1}, (struct bytes){segment, size});
		free(segment);
	}
	return datagram;
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	(void)argc, (void)argv;
	new_disks();
	if (!scene_play(disks, record, NULL))
		errx(1, "the scene fails without meddling");
	free_disks();
	return 0;
}

/* A frame whose size makes no sense is made to reach to the end. */
static void mend_checksums(uint8_t *segment, size_t size)
{
	struct segment_header header = {.number = SEGMENT,
					.dump_end = SEGMENT_HEADER_BYTES,
					.synced_bytes = SEGMENT_HEADER_BYTES};

	if (size >= SEGMENT_HEADER_BYTES)
		header_encode(&header, segment);
	for (size_t at = SEGMENT_HEADER_BYTES; at + FRAME_HEADER_BYTES < size;) {
		size_t frame_bytes = frame_size(segment + at);

		if (frame_bytes <= FRAME_HEADER_BYTES || frame_bytes > size - at)
			frame_bytes = size - at;
		frame_seal(segment + at, frame_bytes, SEGMENT, at);
		at += frame_bytes;
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	if (size < 2)
		return 0;

	uint8_t *segment = memcpy(must_alloc(size - 1), data + 1, size - 1);

	if (data[0] & MEND_CHECKSUMS)
		mend_checksums(segment, size - 1);
	new_disks();

	struct disk *disk = disks[data[0] & SECOND_WORKER];

	if (disk->ops->create(disk, SEGMENT, (struct bytes){segment, size - 1}, size - 1) ||
	    disk->ops->format(disk))
		errx(1, "cannot write the segment");
	scene_play(disks, NULL, NULL);
	free_disks();
	free(segment);
	return 0;
}
