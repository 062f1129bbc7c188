/*
 * Names the chunks. A file's first is BUCKET/ID, so that a small file costs one local file; the
 * others are BUCKET/ID.d/GENERATION.INDEX. All numbers are hexadecimal.
 */
#include "data/store/chunks.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "common/base/log.h"
#include "data/store/chunk.h"
#include "data/store/format.h"

#define COPY_FILE "copy"
#define MAX_TRIED_CHUNKS 64 /* a longer range is found by listing */

struct chunks {
	int fd;
	uint64_t boot, damages;
	uint8_t scratch[CHUNK_SCRATCH_BYTES];
};

struct name {
	char text[64];
};

static struct name bucket_name(uint64_t id)
{
	struct name name;

	snprintf(name.text, sizeof(name.text), "%02x", (unsigned int)(id % CHUNKS_BUCKETS));
	return name;
}

static struct name file_name(uint64_t id, const char *suffix)
{
	struct name name = bucket_name(id);

	snprintf(name.text + 2, sizeof(name.text) - 2, "/%016" PRIx64 "%s", id, suffix);
	return name;
}

static struct name chunk_name(const struct extent *extent, uint64_t index)
{
	char suffix[40] = "";

	if (index || extent->generation)
		snprintf(suffix, sizeof(suffix), ".d/%" PRIx64 ".%" PRIx64, extent->generation,
			 index);
	return file_name(extent->id, suffix);
}

static int open_name(const struct chunks *chunks, struct name name, int flags)
{
	int fd = openat(chunks->fd, name.text, flags | O_CLOEXEC, 0600);

	return fd < 0 ? -errno : fd;
}

static int remove_name(int directory_fd, const char *name, int flags)
{
	return unlinkat(directory_fd, name, flags) && errno != ENOENT ? -errno : 0;
}

/* A directory that is not there gives 0 and NULL. */
static int open_listing(const struct chunks *chunks, struct name name, DIR **listing)
{
	int fd = open_name(chunks, name, O_RDONLY | O_DIRECTORY);

	*listing = NULL;
	if (fd < 0)
		return fd == -ENOENT ? 0 : fd;
	*listing = fdopendir(fd);
	if (*listing)
		return 0;
	close(fd);
	return -ENOMEM;
}

static const struct dirent *next_entry(DIR *listing, int *result)
{
	errno = 0;

	const struct dirent *entry = readdir(listing);

	if (!entry && errno)
		*result = -EIO;
	return entry;
}

int chunks_open(struct chunks **opened, const char *path, unsigned int node, struct error *error)
{
	uint64_t boot;
	int result = format_read_boot(&boot, error);
	int fd = result ?: format_claim(path, node, error);

	if (fd < 0)
		return fd;
	*opened = must_alloc(sizeof(**opened));
	(*opened)->fd = fd;
	(*opened)->boot = boot;
	return 0;
}

void chunks_close(struct chunks *chunks)
{
	close(chunks->fd);
	free(chunks);
}

uint64_t chunks_boot(const struct chunks *chunks)
{
	return chunks->boot;
}

int chunks_sync_all(const struct chunks *chunks)
{
	return syncfs(chunks->fd) ? -errno : 0;
}

static int make_parents(const struct chunks *chunks, struct name name)
{
	for (char *slash = strchr(name.text, '/'); slash; slash = strchr(slash + 1, '/')) {
		*slash = '\0';
		if (mkdirat(chunks->fd, name.text, 0700) && errno != EEXIST)
			return -errno;
		*slash = '/';
	}
	return 0;
}

/* The copy is synced before it takes the place: what it has may have been synced long ago. */
static int unshare_chunk(struct chunks *chunks, struct name name, int shared_fd)
{
	int fd = open_name(chunks, (struct name){COPY_FILE}, O_RDWR | O_CREAT | O_TRUNC);
	int result = fd < 0 ? fd : chunk_copy(shared_fd, fd, chunks->scratch);

	if (!result && (fdatasync(fd) || renameat(chunks->fd, COPY_FILE, chunks->fd, name.text)))
		result = -errno;
	close(shared_fd);
	if (!result)
		return fd;
	if (fd >= 0)
		close(fd);
	remove_name(chunks->fd, COPY_FILE, 0);
	return result;
}

/* A shadow has its file's shard, so the seed leaves out the rest of the id. */
static int open_chunk(struct chunks *chunks, const struct extent *extent, uint64_t index, int flags,
		      struct chunk *chunk)
{
	struct name name = chunk_name(extent, index);
	int fd = open_name(chunks, name, flags);
	struct stat status;

	if (fd == -ENOENT && (flags & O_CREAT))
		fd = make_parents(chunks, name) ?: open_name(chunks, name, flags);
	if (fd >= 0 && flags != O_RDONLY && (fstat(fd, &status) || status.st_nlink > 1))
		fd = unshare_chunk(chunks, name, fd);
	*chunk = (struct chunk){
		fd, (extent->generation << 48 ^ index) << SHARD_BITS | id_shard(extent->id),
		chunks->boot, chunks->scratch};
	return fd < 0 ? fd : 0;
}

uint64_t chunks_damages(const struct chunks *chunks)
{
	return chunks->damages;
}

static int close_chunk(struct chunks *chunks, const struct chunk *chunk, struct name name,
		       int result)
{
	if (chunk->fd >= 0)
		close(chunk->fd);
	if (result >= 0 || result == -ENOSPC || result == -EDQUOT)
		return result;
	chunks->damages++;
	log_error("chunk %s: %s", name.text,
		  result == -EBADMSG ? "bad checksum" : strerror(-result));
	return -EIO;
}

static bool is_in_file(const struct extent *extent)
{
	return extent->offset <= MAX_FILE_BYTES && extent->size <= MAX_FILE_BYTES - extent->offset;
}

static bool is_in_chunk(const struct extent *extent)
{
	return is_in_file(extent) && extent->size && extent->size <= DATA_MAX_PAYLOAD_BYTES &&
	       extent->offset % CHUNK_BYTES + extent->size <= CHUNK_BYTES;
}

int chunks_read(struct chunks *chunks, const struct extent *extent, uint8_t *out)
{
	struct name name = chunk_name(extent, extent->offset / CHUNK_BYTES);
	size_t offset = extent->offset % CHUNK_BYTES;
	struct chunk chunk;

	if (!is_in_chunk(extent))
		return -EINVAL;

	int result = open_chunk(chunks, extent, extent->offset / CHUNK_BYTES, O_RDONLY, &chunk);

	if (result == -ENOENT)
		return 0;
	/* That is how a client's read-ahead enters a chunk, and it will want the rest. */
	if (!result && offset == 0 && extent->size == DATA_MAX_PAYLOAD_BYTES)
		posix_fadvise(chunk.fd, 0, 0, POSIX_FADV_WILLNEED);
	if (!result)
		result = chunk_read(&chunk, offset, extent->size, out);
	return close_chunk(chunks, &chunk, name, result ?: (int)extent->size);
}

int chunks_write(struct chunks *chunks, const struct extent *extent, const uint8_t *data)
{
	struct name name = chunk_name(extent, extent->offset / CHUNK_BYTES);
	size_t offset = extent->offset % CHUNK_BYTES;
	struct chunk chunk;

	if (!is_in_chunk(extent))
		return -EINVAL;

	int result =
		open_chunk(chunks, extent, extent->offset / CHUNK_BYTES, O_RDWR | O_CREAT, &chunk);

	if (!result)
		result = chunk_write(&chunk, offset, (struct bytes){data, extent->size});
	/* A sequential writer has filled it: the disk may as well start now, and not at the sync.
	 */
	if (!result && extent->size == DATA_MAX_PAYLOAD_BYTES &&
	    offset + extent->size == CHUNK_BYTES)
		sync_file_range(chunk.fd, 0, 0, SYNC_FILE_RANGE_WRITE);
	return close_chunk(chunks, &chunk, name, result);
}

int chunks_fill(struct chunks *chunks, const struct extent *extent, const uint8_t *data)
{
	struct name name = chunk_name(extent, extent->offset / CHUNK_BYTES);
	size_t offset = extent->offset % CHUNK_BYTES;
	struct chunk chunk;

	if (offset % BLOCK_BYTES || extent->size != min_u64(BLOCK_BYTES, CHUNK_BYTES - offset))
		return -EINVAL;

	int result = open_chunk(chunks, extent, extent->offset / CHUNK_BYTES, O_RDWR, &chunk);

	if (result == -ENOENT)
		return 0;
	return close_chunk(
		chunks, &chunk, name,
		result ?: chunk_fill(&chunk, offset, (struct bytes){data, extent->size}));
}

static uint64_t end_index(const struct extent *extent)
{
	return extent->size ? (extent->offset + extent->size - 1) / CHUNK_BYTES + 1 : 0;
}

int chunks_walk_start(const struct chunks *chunks, struct chunk_walk *walk,
		      const struct extent *extent)
{
	*walk = (struct chunk_walk){*extent, extent->offset / CHUNK_BYTES, end_index(extent), NULL,
				    0};
	if (!is_in_file(extent))
		return -EINVAL;
	if (walk->end <= walk->next + MAX_TRIED_CHUNKS)
		return 0;
	walk->end = 1;
	return open_listing(chunks, file_name(extent->id, ".d"), &walk->listing);
}

/* 0, or -ENOENT after the last. */
static int walk_next(struct chunk_walk *walk, uint64_t *index)
{
	const struct extent *extent = &walk->extent;

	if (walk->next < walk->end) {
		*index = walk->next++;
		return 0;
	}
	while (walk->listing) {
		errno = 0;

		const struct dirent *entry = readdir(walk->listing);
		char *dot;

		if (!entry)
			return errno ? -EIO : -ENOENT;
		if (strtoull(entry->d_name, &dot, 16) != extent->generation || *dot != '.')
			continue;
		*index = strtoull(dot + 1, NULL, 16);
		if (*index && *index >= extent->offset / CHUNK_BYTES && *index < end_index(extent))
			return 0;
	}
	return -ENOENT;
}

int chunks_walk_open(const struct chunks *chunks, struct chunk_walk *walk)
{
	const struct name directories[] = {
		file_name(walk->extent.id, ".d"), bucket_name(walk->extent.id), {"."}};
	int fd = -ENOENT, result = 0;
	uint64_t index;

	while (fd == -ENOENT && !(result = walk_next(walk, &index)))
		fd = open_name(chunks, chunk_name(&walk->extent, index), O_RDONLY);
	if (result != -ENOENT)
		return result ?: fd;
	while (fd == -ENOENT && walk->directories < (int)ARRAY_SIZE(directories))
		fd = open_name(chunks, directories[walk->directories++], O_RDONLY);
	return fd;
}

void chunks_walk_end(struct chunk_walk *walk)
{
	if (walk->listing)
		closedir(walk->listing);
	walk->listing = NULL;
}

static int zero_chunk(struct chunks *chunks, const struct extent *extent, uint64_t index)
{
	uint64_t start = index * CHUNK_BYTES;
	size_t offset = max_u64(extent->offset, start) - start;
	size_t end = min_u64(extent->offset + extent->size - start, CHUNK_BYTES);
	struct name name = chunk_name(extent, index);
	struct chunk chunk;

	if (end - offset == CHUNK_BYTES)
		return remove_name(chunks->fd, name.text, 0);

	int result = open_chunk(chunks, extent, index, O_RDWR, &chunk);

	if (result == -ENOENT)
		return 0;
	return close_chunk(chunks, &chunk, name, result ?: chunk_zero(&chunk, offset, end));
}

int chunks_zero(struct chunks *chunks, const struct extent *extent, struct share share)
{
	struct chunk_walk walk;
	int result = chunks_walk_start(chunks, &walk, extent);
	uint64_t index;

	while (!result && !(result = walk_next(&walk, &index)))
		result = share_has(share, index) ? zero_chunk(chunks, extent, index) : 0;
	chunks_walk_end(&walk);
	if (extent->offset + extent->size == MAX_FILE_BYTES)
		remove_name(chunks->fd, file_name(extent->id, ".d").text, AT_REMOVEDIR);
	return result == -ENOENT ? 0 : result;
}

int chunks_link(const struct chunks *chunks, uint64_t id, const struct extent *shadow)
{
	struct extent file = {id, shadow->generation, 0, MAX_FILE_BYTES};
	struct chunk_walk walk;
	int result = chunks_walk_start(chunks, &walk, &file);
	uint64_t index;

	if (id_shard(id) != id_shard(shadow->id))
		result = -EINVAL;
	while (!result && !(result = walk_next(&walk, &index))) {
		struct name from = chunk_name(&file, index), to = chunk_name(shadow, index);

		if (faccessat(chunks->fd, from.text, F_OK, 0) && errno == ENOENT)
			continue;
		result = make_parents(chunks, to);
		if (!result && linkat(chunks->fd, from.text, chunks->fd, to.text, 0) &&
		    errno != EEXIST)
			result = errno == ENOENT ? -EIO : -errno;
	}
	chunks_walk_end(&walk);
	return result == -ENOENT ? 0 : result;
}

/* A file that has been cut to nothing still counts, so that a scrub comes upon it. */
static int measure(const struct chunks *chunks, struct extent *extent, uint64_t index)
{
	struct stat status;

	if (fstatat(chunks->fd, chunk_name(extent, index).text, &status, 0))
		return -errno;
	extent->offset = index * CHUNK_BYTES;
	extent->size = max_u64(chunk_extent_bytes(status.st_size), 1);
	return 0;
}

int chunks_next(const struct chunks *chunks, struct extent *extent, struct share share)
{
	uint64_t first = extent->offset / CHUNK_BYTES, least = UINT64_MAX, index;
	struct chunk_walk walk;

	extent->size = 0;
	if (!is_in_file(extent))
		return 0;
	while (!share_has(share, first))
		first++;
	if (!measure(chunks, extent, first))
		return 0;
	extent->size = MAX_FILE_BYTES - extent->offset;

	int result = chunks_walk_start(chunks, &walk, extent);

	while (!result && !(result = walk_next(&walk, &index)))
		if (share_has(share, index) && index < least &&
		    !measure(chunks, &(struct extent){extent->id, extent->generation, 0, 0}, index))
			least = index;
	chunks_walk_end(&walk);
	extent->size = 0;
	if (result != -ENOENT)
		return result;
	return least == UINT64_MAX || !measure(chunks, extent, least) ? 0 : -EIO;
}

int chunks_space(const struct chunks *chunks, struct data_space *space)
{
	struct statvfs info;

	if (fstatvfs(chunks->fd, &info))
		return -errno;
	*space = (struct data_space){info.f_blocks * info.f_frsize, info.f_bfree * info.f_frsize,
				     info.f_bavail * info.f_frsize, info.f_files, info.f_ffree};
	return 0;
}

int chunks_delete(const struct chunks *chunks, uint64_t id)
{
	struct name directory = file_name(id, ".d");
	DIR *listing;
	int result = open_listing(chunks, directory, &listing);

	if (listing) {
		for (const struct dirent *entry; !result && (entry = readdir(listing));)
			if (entry->d_name[0] != '.')
				result = remove_name(dirfd(listing), entry->d_name, 0);
		closedir(listing);
		result = result ?: remove_name(chunks->fd, directory.text, AT_REMOVEDIR);
	}
	return result ?: remove_name(chunks->fd, file_name(id, "").text, 0);
}

int chunks_list(const struct chunks *chunks, unsigned int bucket,
		int (*visit)(void *context, uint64_t id), void *context)
{
	DIR *listing;
	int result = open_listing(chunks, bucket_name(bucket), &listing);

	if (!listing)
		return result;
	for (const struct dirent *entry; !result && (entry = readdir(listing));) {
		uint64_t id = strtoull(entry->d_name, NULL, 16);

		if (id >= DIRECTORY_ID_LIMIT)
			result = visit(context, id);
	}
	closedir(listing);
	return result;
}

static int visit_chunk(const struct chunks *chunks, struct extent extent, uint64_t index,
		       int (*visit)(void *context, const struct extent *chunk), void *context)
{
	int result = measure(chunks, &extent, index);

	return result == -ENOENT ? 0 : result ?: visit(context, &extent);
}

static int visit_later_chunks(const struct chunks *chunks, uint64_t id,
			      int (*visit)(void *context, const struct extent *chunk),
			      void *context)
{
	DIR *listing;
	int result = open_listing(chunks, file_name(id, ".d"), &listing);

	if (!listing)
		return result;
	for (const struct dirent *entry; !result && (entry = next_entry(listing, &result));) {
		char *dot;
		struct extent extent = {id, strtoull(entry->d_name, &dot, 16), 0, 0};

		if (dot > entry->d_name && *dot == '.')
			result = visit_chunk(chunks, extent, strtoull(dot + 1, NULL, 16), visit,
					     context);
	}
	closedir(listing);
	return result;
}

int chunks_visit(const struct chunks *chunks, uint16_t shard,
		 int (*visit)(void *context, const struct extent *chunk), void *context)
{
	DIR *listing;
	int result = open_listing(chunks, bucket_name(shard), &listing);

	if (!listing)
		return result;
	for (const struct dirent *entry; !result && (entry = next_entry(listing, &result));) {
		char *suffix;
		uint64_t id = strtoull(entry->d_name, &suffix, 16);

		if (id < DIRECTORY_ID_LIMIT || id_shard(id) != shard)
			continue;
		result =
			*suffix ? visit_later_chunks(chunks, id, visit, context)
				: visit_chunk(chunks, (struct extent){.id = id}, 0, visit, context);
	}
	closedir(listing);
	return result;
}
