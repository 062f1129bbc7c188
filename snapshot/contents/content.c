/*
 * A data object is the file's bytes, and then a checksum of each block. That of a block of zeros is
 * 0, so both parts can have holes.
 */
#include "snapshot/contents/content.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>
#include <xxhash.h>

#include "snapshot/contents/shadow_file.h"

#define SUM_BLOCK_BYTES (64 * KIB)
#define COPY_UNIT_BYTES (4 * SUM_BLOCK_BYTES)

enum content_kind {
	IN_OBJECT = 1,
	IN_SHADOW = 2,
};

struct source {
	struct content content;
	struct shadow_file *shadow;
	struct object object;
	uint64_t held; /* 1 + the number of the block in `block` */
	uint8_t block[SUM_BLOCK_BYTES];
};

static void codec_content(struct codec *codec, struct content *content)
{
	uint8_t kind = content->shadow ? IN_SHADOW : IN_OBJECT;

	codec_u8(codec, &kind);
	codec_u64(codec, &content->identity);
	codec_varint(codec, &content->size_bytes);
	if (kind == IN_SHADOW) {
		codec_u64(codec, &content->shadow);
		codec_u64(codec, &content->token);
	} else {
		codec_u64(codec, &content->object.store);
		codec_u64(codec, &content->object.run);
		codec_u64(codec, &content->object.number);
	}
	codec_require(codec, (kind == IN_OBJECT || content->shadow) &&
				     content->size_bytes <= MAX_FILE_BYTES);
}

struct bytes content_encode(const struct content *content, struct content_record *record)
{
	struct codec codec = encoder(record->bytes, sizeof(record->bytes));
	struct content copy = *content;

	codec_content(&codec, &copy);
	return codec_done(&codec);
}

bool content_decode(struct content *content, struct bytes value)
{
	struct codec codec = decoder(value);

	*content = (struct content){0};
	codec_content(&codec, content);
	return codec_is_complete(&codec);
}

static uint64_t sum_offset(const struct content *content, uint64_t block)
{
	return content->size_bytes + block * sizeof(uint64_t);
}

static uint64_t object_bytes(const struct content *content)
{
	return sum_offset(content, (content->size_bytes + SUM_BLOCK_BYTES - 1) / SUM_BLOCK_BYTES);
}

static size_t block_bytes(const struct content *content, uint64_t block)
{
	return min_u64(content->size_bytes - block * SUM_BLOCK_BYTES, SUM_BLOCK_BYTES);
}

static bool is_zeros(const uint8_t *data, size_t size)
{
	return !data[0] && !memcmp(data, data + 1, size - 1);
}

static uint64_t checksum(const struct content *content, uint64_t block, const uint8_t *data)
{
	size_t size = block_bytes(content, block);
	uint64_t seed = content->object.run + content->object.number + (block << 32);

	return is_zeros(data, size) ? 0 : htole64(XXH3_64bits_withSeed(data, size, seed) | 1);
}

/* Writing */

static int add_sums(int fd, const struct content *content)
{
	uint8_t *data = must_realloc(NULL, SUM_BLOCK_BYTES);
	int result = 0;

	if (ftruncate(fd, (off_t)content->size_bytes) ||
	    ftruncate(fd, (off_t)object_bytes(content)))
		result = -errno;
	for (off_t at = 0; !result && (at = lseek(fd, at, SEEK_DATA)) >= 0 &&
			   (uint64_t)at < content->size_bytes;) {
		uint64_t block = at / SUM_BLOCK_BYTES, sum;

		result = file_read_all(fd, data, block_bytes(content, block),
				       block * SUM_BLOCK_BYTES);
		sum = result ? 0 : checksum(content, block, data);
		if (sum)
			result = file_write_all(fd, (struct bytes){&sum, sizeof(sum)},
						sum_offset(content, block));
		at = (off_t)((block + 1) * SUM_BLOCK_BYTES);
	}
	free(data);
	return result;
}

int content_seal(const struct run *run, uint64_t number, uint64_t size_bytes,
		 struct content *content, struct error *error)
{
	char path[PATH_MAX];
	uint64_t written_bytes = 0;
	int fd = file_open_plain(run_file(path, run, number), O_RDWR, &written_bytes);

	*content = (struct content){run->id + number, min_u64(size_bytes, written_bytes),
				    .object = run_object(run, number)};

	int result = fd < 0 ? fd : add_sums(fd, content);

	if (fd >= 0)
		close(fd);
	if (result)
		return error_errno(error, -result, "%s", path);
	return content->size_bytes ? run_store(run, number, error) : 0;
}

int content_copy(struct content_reader *reader, struct content *content, uint64_t number,
		 struct error *error)
{
	uint64_t identity = content->identity;
	struct source *source;
	char path[PATH_MAX];
	int result = run_make_directory(reader->run, error)
			     ?: source_open(&source, reader, content, error);

	if (result)
		return result;

	int fd = file_open_plain(run_file(path, reader->run, number), O_WRONLY | O_CREAT | O_EXCL,
				 &(uint64_t){0});

	result = fd < 0 ? error_errno(error, -fd, "%s", path)
			: source_copy(source, content->size_bytes, fd, path, error);
	if (fd >= 0)
		close(fd);
	source_close(source);
	result = result ?: content_seal(reader->run, number, content->size_bytes, content, error);
	content->identity = identity;
	return result;
}

/* Reading */

int source_open(struct source **opened, struct content_reader *reader,
		const struct content *content, struct error *error)
{
	struct source *source = must_realloc(NULL, sizeof(*source));
	int result = 0;

	source->content = *content;
	source->shadow = NULL;
	source->object = (struct object){.fd = -1};
	source->held = 0;
	if (content->shadow)
		result = shadow_file_open(&source->shadow, reader, content, error);
	else if (content->size_bytes)
		result = object_open(&source->object, reader->run, content->object,
				     object_bytes(content), error);
	if (result)
		source_close(source);
	else
		*opened = source;
	return result;
}

void source_close(struct source *source)
{
	if (!source)
		return;
	shadow_file_close(source->shadow);
	object_close(&source->object);
	free(source);
}

static int read_sum(struct source *source, uint64_t block, uint64_t *sum, struct error *error)
{
	return object_read(&source->object, sum, sizeof(*sum), sum_offset(&source->content, block),
			   error);
}

static int hold_block(struct source *source, uint64_t block, struct error *error)
{
	uint64_t sum;

	if (source->held == block + 1)
		return 0;
	source->held = 0;

	int result = read_sum(source, block, &sum, error)
			     ?: object_read(&source->object, source->block,
					    block_bytes(&source->content, block),
					    block * SUM_BLOCK_BYTES, error);

	if (!result && sum != checksum(&source->content, block, source->block))
		result = object_is_damaged(&source->object, "a block fails its checksum", error);
	source->held = result ? 0 : block + 1;
	return result;
}

int source_read(struct source *source, void *out, size_t size, uint64_t offset, struct error *error)
{
	uint64_t end = source->content.size_bytes;
	size_t stored = offset < end ? min_u64(size, end - offset) : 0;

	memset((uint8_t *)out + stored, 0, size - stored);
	if (source->shadow)
		return shadow_file_read(source->shadow, out, stored, offset, error);
	for (size_t done = 0, part; done < stored; done += part) {
		size_t skipped = (offset + done) % SUM_BLOCK_BYTES;
		int result = hold_block(source, (offset + done) / SUM_BLOCK_BYTES, error);

		if (result)
			return result;
		part = min_u64(stored - done, SUM_BLOCK_BYTES - skipped);
		memcpy((uint8_t *)out + done, source->block + skipped, part);
	}
	return 0;
}

/* Both the checksums and the local file must say so, or a wiped checksum would go unseen. */
static bool is_hole(struct source *source, uint64_t offset, size_t size)
{
	uint64_t sum = 0;

	if (source->shadow || source->object.is_fetched)
		return false;

	off_t data = lseek(source->object.fd, (off_t)offset, SEEK_DATA);

	if (data < 0 ? errno != ENXIO : (uint64_t)data < offset + size)
		return false;
	for (uint64_t block = offset / SUM_BLOCK_BYTES; block * SUM_BLOCK_BYTES < offset + size;
	     block++)
		if (read_sum(source, block, &sum, &(struct error){0}) || sum)
			return false;
	return true;
}

int source_visit(struct source *source, uint64_t end, size_t unit_bytes, piece_visit_fn *visit,
		 void *context, struct error *error)
{
	uint8_t *data = must_realloc(NULL, unit_bytes);
	int result = 0;

	end = min_u64(end, source->content.size_bytes);
	for (uint64_t at = 0; at < end && !result; at += unit_bytes) {
		size_t size = min_u64(end - at, unit_bytes);

		if (is_hole(source, at, size))
			continue;
		result = source_read(source, data, size, at, error);
		if (!result && !is_zeros(data, size))
			result = visit(context, (struct bytes){data, size}, at);
	}
	free(data);
	return result;
}

struct local_file {
	int fd;
	const char *path;
	struct error *error;
};

static int write_piece(void *context, struct bytes piece, uint64_t offset)
{
	const struct local_file *file = context;
	int result = file_write_all(file->fd, piece, offset);

	return result ? error_errno(file->error, -result, "%s", file->path) : 0;
}

int source_copy(struct source *source, uint64_t end, int fd, const char *path, struct error *error)
{
	return source_visit(source, end, COPY_UNIT_BYTES, write_piece,
			    &(struct local_file){fd, path, error}, error);
}
