/*
 * Puts the input in the place of one datagram of the scene, to a worker, the client or the loader.
 * An input is that datagram's index, a byte that says whether to mend the size, and the datagram.
 */
#include <err.h>
#include <stdlib.h>

#include "common/wire/envelope.h"
#include "tests/fuzz/scene.h"
#include "tests/fuzz/target.h"
#include "tests/support/memory_disk.h"

#define HEAD_BYTES 2
#define ENVELOPE_SIZE_OFFSET 2

struct forgery {
	unsigned index;
	struct bytes datagram;
};

static bool play(meddle_fn *meddle, void *context)
{
	struct disk *disks[SCENE_WORKERS] = {memory_disk_new(1), memory_disk_new(2)};
	bool succeeded = scene_play(disks, meddle, context);

	memory_disk_free(disks[0]);
	memory_disk_free(disks[1]);
	return succeeded;
}

static struct bytes record(void *context, unsigned index, struct bytes datagram)
{
	(void)context;
	if (index > UINT8_MAX)
		errx(1, "the scene has more datagrams than an input can name");
	for (uint8_t mend = 0; mend < 2; mend++)
		seed_write((struct bytes){(uint8_t[]){index, mend}, HEAD_BYTES}, datagram);
	return datagram;
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	(void)argc, (void)argv;
	if (!play(record, NULL))
		errx(1, "the scene fails without meddling");
	return 0;
}

static struct bytes forge(void *context, unsigned index, struct bytes datagram)
{
	const struct forgery *forgery = context;

	return index == forgery->index ? forgery->datagram : datagram;
}

/* Makes the first envelope reach to the end, so that messages can grow and shrink. */
static void mend_size(uint8_t *datagram, size_t size)
{
	size_t start = size && datagram[0] == DIRTY_MAGIC ? sizeof(struct dirty_header) : 0;
	uint16_t sealed_size = htole16(size - start - ENVELOPE_TAG_BYTES);

	if (size > start + ENVELOPE_TAG_BYTES)
		memcpy(datagram + start + ENVELOPE_SIZE_OFFSET, &sealed_size, sizeof(sealed_size));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	if (size < HEAD_BYTES)
		return 0;

	uint8_t *copy = memcpy(must_alloc(size), data, size);
	struct forgery forgery = {data[0], {copy + HEAD_BYTES, size - HEAD_BYTES}};

	if (data[1] & 1)
		mend_size(copy + HEAD_BYTES, size - HEAD_BYTES);
	play(forge, &forgery);
	free(copy);
	return 0;
}
