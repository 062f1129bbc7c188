/*
 * A block and its checksum share a page, and only whole pages are written. So however a write is
 * interrupted, each block is either old or new, and sound. A page of zeros is a hole, unless the
 * map in the first page says that it was written.
 */
#include "data/store/chunk.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>
#include <xxhash.h>

#define BLOCKS ((CHUNK_BYTES + BLOCK_BYTES - 1) / BLOCK_BYTES)

/* A bit is set after its block is written, and cleared before the block is freed. */
struct map {
	uint64_t boot;
	uint8_t written[BLOCK_BYTES - sizeof(uint64_t)];
	uint64_t checksum;
};

_Static_assert(sizeof(struct map) == PAGE_BYTES, "the map is a page");

static off_t place_of(size_t block)
{
	return (off_t)(block + 1) * PAGE_BYTES;
}

static uint64_t checksum(const struct chunk *chunk, const void *page, off_t place)
{
	return htole64(
		XXH3_64bits(page, BLOCK_BYTES) ^
		XXH3_64bits_withSeed(&(uint64_t){htole64(place)}, sizeof(uint64_t), chunk->seed));
}

static bool is_sound(const struct chunk *chunk, const void *page, off_t place)
{
	uint64_t expected = checksum(chunk, page, place);

	return !memcmp((const uint8_t *)page + BLOCK_BYTES, &expected, sizeof(expected));
}

static bool is_blank(const uint8_t *page)
{
	return !page[0] && !memcmp(page, page + 1, PAGE_BYTES - 1);
}

static int read_pages(const struct chunk *chunk, uint8_t *pages, size_t count, off_t place)
{
	size_t size = count * PAGE_BYTES, done = 0;

	for (ssize_t got = 1; got && done < size; done += got) {
		got = pread(chunk->fd, pages + done, size - done, place + (off_t)done);
		if (got < 0)
			return -errno;
	}
	memset(pages + done, 0, size - done);
	return 0;
}

static int write_pages(const struct chunk *chunk, uint8_t *pages, size_t count, off_t place)
{
	size_t size = count * PAGE_BYTES;

	for (size_t at = 0; at < size; at += PAGE_BYTES) {
		uint64_t sum = checksum(chunk, pages + at, place + (off_t)at);

		memcpy(pages + at + BLOCK_BYTES, &sum, sizeof(sum));
	}
	for (size_t done = 0; done < size;) {
		ssize_t put = pwrite(chunk->fd, pages + done, size - done, place + (off_t)done);

		if (put <= 0)
			return put ? -errno : -EIO;
		done += put;
	}
	return 0;
}

/* A power loss may keep the map and lose the blocks, so a map from an earlier boot says nothing. */
static int map_load(const struct chunk *chunk, struct map *map)
{
	int result = read_pages(chunk, (uint8_t *)map, 1, 0);

	if (result)
		return result;
	if (!is_sound(chunk, map, 0) && !is_blank((uint8_t *)map))
		return -EBADMSG;
	if (map->boot != chunk->boot)
		*map = (struct map){.boot = chunk->boot};
	return 0;
}

static int map_update(const struct chunk *chunk, size_t first, size_t end, bool written)
{
	struct map map;
	int result = map_load(chunk, &map);
	bool changed = false;

	for (size_t block = first; block < end; block++) {
		if ((map.written[block / 8] >> block % 8 & 1) == written)
			continue;
		map.written[block / 8] ^= 1 << block % 8;
		changed = true;
	}
	return result || !changed ? result : write_pages(chunk, (uint8_t *)&map, 1, 0);
}

static int read_blocks(const struct chunk *chunk, uint8_t *pages, size_t first, size_t count)
{
	struct map map;
	int result = map_load(chunk, &map) ?: read_pages(chunk, pages, count, place_of(first));

	for (size_t block = first; !result && block < first + count; block++) {
		const uint8_t *page = pages + (block - first) * PAGE_BYTES;
		bool may_be_hole = !(map.written[block / 8] >> block % 8 & 1);

		if (!(may_be_hole && is_blank(page)) && !is_sound(chunk, page, place_of(block)))
			result = -EBADMSG;
	}
	return result;
}

int chunk_read(const struct chunk *chunk, size_t offset, size_t size, uint8_t *out)
{
	size_t first = offset / BLOCK_BYTES, last = (offset + size - 1) / BLOCK_BYTES;
	int result = read_blocks(chunk, chunk->scratch, first, last - first + 1);
	const uint8_t *page = chunk->scratch;

	for (size_t skip = offset % BLOCK_BYTES; !result && size; skip = 0, page += PAGE_BYTES) {
		size_t part = min_u64(size, BLOCK_BYTES - skip);

		out = mempcpy(out, page + skip, part);
		size -= part;
	}
	return result;
}

int chunk_write(const struct chunk *chunk, size_t offset, struct bytes data)
{
	size_t first = offset / BLOCK_BYTES, count = 0;

	for (size_t done = 0, skip = offset % BLOCK_BYTES; done < data.size; skip = 0, count++) {
		size_t part = min_u64(data.size - done, BLOCK_BYTES - skip);
		uint8_t *page = chunk->scratch + count * PAGE_BYTES;
		int result = part < BLOCK_BYTES ? read_blocks(chunk, page, first + count, 1) : 0;

		if (result)
			return result;
		memcpy(page + skip, (const uint8_t *)data.data + done, part);
		done += part;
	}
	return write_pages(chunk, chunk->scratch, count, place_of(first))
		       ?: map_update(chunk, first, first + count, true);
}

/* Within one block. A hole stays one. */
static int zero_part(const struct chunk *chunk, size_t offset, size_t end)
{
	size_t block = offset / BLOCK_BYTES;

	if (offset == end)
		return 0;

	int result = read_blocks(chunk, chunk->scratch, block, 1);

	if (result || is_blank(chunk->scratch))
		return result;
	memset(chunk->scratch + offset % BLOCK_BYTES, 0, end - offset);
	return write_pages(chunk, chunk->scratch, 1, place_of(block));
}

static int free_blocks(const struct chunk *chunk, size_t first, size_t end)
{
	int result = map_update(chunk, first, end, false);

	if (result || first == end)
		return result;
	if (end == BLOCKS)
		result = ftruncate(chunk->fd, place_of(first));
	else
		result = fallocate(chunk->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
				   place_of(first), place_of(end) - place_of(first));
	return result ? -errno : 0;
}

int chunk_zero(const struct chunk *chunk, size_t offset, size_t end)
{
	if (end == CHUNK_BYTES)
		end = BLOCKS * BLOCK_BYTES;

	size_t first = (offset + BLOCK_BYTES - 1) / BLOCK_BYTES, last = end / BLOCK_BYTES;

	if (first > last)
		return zero_part(chunk, offset, end);
	return free_blocks(chunk, first, last)
		       ?: zero_part(chunk, offset, first * BLOCK_BYTES)
				  ?: zero_part(chunk, last * BLOCK_BYTES, end);
}

/* In place of a damaged map comes one by which no blank page is taken for a hole. */
int chunk_fill(const struct chunk *chunk, size_t offset, struct bytes data)
{
	size_t block = offset / BLOCK_BYTES;
	struct map map;
	int result = map_load(chunk, &map);

	if (result == -EBADMSG) {
		map.boot = chunk->boot;
		memset(map.written, UINT8_MAX, sizeof(map.written));
		result = write_pages(chunk, (uint8_t *)&map, 1, 0);
	}
	if (result || !read_blocks(chunk, chunk->scratch, block, 1))
		return result;

	memset(chunk->scratch, 0, PAGE_BYTES);
	memcpy(chunk->scratch, data.data, data.size);
	if (is_blank(chunk->scratch))
		return free_blocks(chunk, block, block + 1) ?: 1;
	return write_pages(chunk, chunk->scratch, 1, place_of(block))
		       ?: map_update(chunk, block, block + 1, true) ?: 1;
}

int chunk_copy(int from_fd, int to_fd, uint8_t *scratch)
{
	off_t size = lseek(from_fd, 0, SEEK_END);

	if (size < 0 || ftruncate(to_fd, size))
		return -errno;
	for (off_t at = 0; (at = lseek(from_fd, at, SEEK_DATA)) >= 0;) {
		size_t part = min_u64(lseek(from_fd, at, SEEK_HOLE) - at, CHUNK_SCRATCH_BYTES);
		ssize_t got = pread(from_fd, scratch, part, at);
		ssize_t put = got > 0 ? pwrite(to_fd, scratch, got, at) : got;

		if (put <= 0)
			return put ? -errno : -EIO;
		at += put;
	}
	return errno == ENXIO ? 0 : -errno;
}

uint64_t chunk_extent_bytes(uint64_t file_bytes)
{
	uint64_t pages = (file_bytes + PAGE_BYTES - 1) / PAGE_BYTES;

	return min_u64((pages - (pages > 0)) * BLOCK_BYTES, CHUNK_BYTES);
}
