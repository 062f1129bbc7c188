/*
 * A chunk of a coded file is a table in its first block, and two sides with a place for each row.
 * A new version goes to the free side, and one write of the table makes it staged or committed.
 */
#include "data/store/cells.h"

#include <errno.h>
#include <inttypes.h>
#include <xxhash.h>

#include "common/base/log.h"
#include "data/store/chunk.h"

#define SLOT_CHUNK_BYTES (CHUNK_ROWS * CELL_BYTES)
#define EVERY_CHUNK ((struct share){0, 1})

/* The hash tells when a power loss has kept the table and lost the data. All are little-endian. */
struct record {
	struct content {
		uint64_t version, size, hash;
	} committed, staged;
	uint64_t epoch;
	uint64_t side; /* that is free, or has the staged one */
};

_Static_assert(CELL_BYTES % BLOCK_BYTES == 0 && CHUNK_ROWS * sizeof(struct record) <= BLOCK_BYTES &&
		       BLOCK_BYTES + 2 * SLOT_CHUNK_BYTES <= CHUNK_BYTES,
	       "a table and two sides fit a chunk");

static struct extent part(const struct cell *cell, uint64_t offset, uint64_t size)
{
	return (struct extent){cell->id, cell->generation,
			       cell->row / CHUNK_ROWS * CHUNK_BYTES + offset, size};
}

static struct extent record_place(const struct cell *cell)
{
	return part(cell, cell->row % CHUNK_ROWS * sizeof(struct record), sizeof(struct record));
}

static struct extent data_place(const struct cell *cell, const struct record *record,
				bool is_staged, uint64_t size)
{
	bool side = (record->side != 0) == is_staged;

	return part(cell,
		    BLOCK_BYTES + side * SLOT_CHUNK_BYTES + cell->row % CHUNK_ROWS * CELL_BYTES,
		    size);
}

static int load(struct cell *cell, struct record *record)
{
	struct extent place = record_place(cell);

	*record = (struct record){0};

	int result = chunks_read(cell->chunks, &place, (uint8_t *)record);

	cell->version = result < 0 ? VERSION_UNKNOWN : le64toh(record->committed.version);
	cell->staged = result < 0 ? 0 : le64toh(record->staged.version);
	cell->epoch = le64toh(record->epoch);
	return result < 0 ? result : 0;
}

static int save(const struct cell *cell, const struct record *record)
{
	struct extent place = record_place(cell);

	return chunks_write(cell->chunks, &place, (const uint8_t *)record);
}

static int clear_side(const struct cell *cell, const struct record *record, bool is_staged)
{
	struct extent place = data_place(cell, record, is_staged, CELL_BYTES);

	return chunks_zero(cell->chunks, &place, EVERY_CHUNK);
}

int cell_read(struct cell *cell, uint64_t version, uint8_t *out)
{
	struct record record;
	int result = load(cell, &record);
	bool is_staged = version && version == cell->staged;

	if (result || !out)
		return result;
	if (version && !is_staged && version != cell->version)
		return -ESTALE;

	const struct content *content = is_staged ? &record.staged : &record.committed;
	struct extent place =
		data_place(cell, &record, is_staged, min_u64(le64toh(content->size), CELL_BYTES));

	memset(out + place.size, 0, CELL_BYTES - place.size);
	result = place.size ? chunks_read(cell->chunks, &place, out) : 0;
	if (result <= 0 || XXH3_64bits(out, place.size) == le64toh(content->hash))
		return result;
	log_error("row %" PRIu64 " of inode %" PRIu64 ": bad checksum", cell->row, cell->id);
	return -EIO;
}

/* Leaves the record with nothing staged, and frees the side that is then not in use. */
static int settle(const struct cell *cell, struct record *record, bool commits)
{
	bool has_leftovers = (commits ? record->committed : record->staged).size;

	if (commits) {
		record->committed = record->staged;
		record->side = htole64(!record->side);
	}
	record->staged = (struct content){0};
	record->epoch = 0;
	return save(cell, record) ?: has_leftovers ? clear_side(cell, record, true) : 0;
}

/* A block that it writes only a part of may be damaged. */
static int write_free_side(const struct cell *cell, const struct record *record, struct bytes data)
{
	struct extent place = data_place(cell, record, true, data.size);
	int result = data.size ? chunks_write(cell->chunks, &place, data.data) : 0;

	if (result != -EIO)
		return result;
	return clear_side(cell, record, true) ?: chunks_write(cell->chunks, &place, data.data);
}

int cell_stage(struct cell *cell, const struct staging *staging, struct bytes data)
{
	struct extent whole = part(cell, 0, CHUNK_BYTES);
	struct record record;
	int result = load(cell, &record);

	if (result == -EIO && staging->expects && staging->expected == VERSION_UNKNOWN) {
		record = (struct record){0};
		result = chunks_zero(cell->chunks, &whole, EVERY_CHUNK);
	} else if (!result && cell->staged) {
		result = -EBUSY;
	} else if (!result && staging->expects && staging->expected != cell->version &&
		   (staging->expected != VERSION_UNKNOWN || cell->version)) {
		result = -ESTALE;
	}
	if (!result)
		result = write_free_side(cell, &record, data);
	if (result)
		return result;
	record.staged = (struct content){htole64(staging->version), htole64(data.size),
					 htole64(XXH3_64bits(data.data, data.size))};
	record.epoch = htole64(staging->epoch);
	return staging->commits ? settle(cell, &record, true) : save(cell, &record);
}

int cell_settle(struct cell *cell, uint64_t version, bool commits)
{
	struct record record;
	int result = load(cell, &record);

	if (result || (version && cell->staged == version))
		return result ?: settle(cell, &record, commits);
	return commits && cell->version != version ? -ESTALE : 0;
}

static uint64_t chunk_start(uint64_t index)
{
	return min_u64(index, MAX_FILE_BYTES / CHUNK_BYTES) * CHUNK_BYTES;
}

struct extent cells_span(struct extent extent)
{
	uint64_t end = (extent.offset + extent.size + SLOT_CHUNK_BYTES - 1) / SLOT_CHUNK_BYTES;

	extent.offset = chunk_start(extent.offset / SLOT_CHUNK_BYTES);
	extent.size = extent.size ? chunk_start(end) - extent.offset : 0;
	return extent;
}

static int zero_rows(struct cell cell, uint64_t end, struct share share)
{
	int result = 0;

	for (; cell.row < end && !result; cell.row++) {
		struct record record;

		if (!share_has(share, cell.row / CHUNK_ROWS))
			continue;
		result = load(&cell, &record);
		if (!result && (cell.version || cell.staged))
			result = save(&cell, &(struct record){0})
					 ?: clear_side(&cell, &record, false)
					 ?: clear_side(&cell, &record, true);
	}
	return result;
}

int cells_zero(struct chunks *chunks, const struct extent *extent, struct share share)
{
	struct cell cell = {chunks, extent->id, extent->generation,
			    .row = extent->offset / CELL_BYTES};
	uint64_t end = (extent->offset + extent->size) / CELL_BYTES;
	uint64_t first_whole = min_u64((cell.row + CHUNK_ROWS - 1) / CHUNK_ROWS * CHUNK_ROWS, end);
	uint64_t end_whole = max_u64(end - end % CHUNK_ROWS, first_whole);
	struct extent whole = {extent->id, extent->generation, first_whole * CELL_BYTES,
			       (end_whole - first_whole) * CELL_BYTES};
	int result = zero_rows(cell, first_whole, share);

	whole = cells_span(whole);
	if (!result && whole.size)
		result = chunks_zero(chunks, &whole, share);
	cell.row = end_whole;
	return result || chunk_start(end_whole / CHUNK_ROWS) == MAX_FILE_BYTES
		       ? result
		       : zero_rows(cell, end, share);
}

int cells_next(struct chunks *chunks, struct extent *extent, struct share share, uint64_t *rows)
{
	struct record table[CHUNK_ROWS] = {0};
	struct extent chunk = cells_span(*extent);
	int result = chunks_next(chunks, &chunk, share);

	*rows = extent->size = 0;
	if (result || !chunk.size)
		return result;
	extent->offset = chunk.offset / CHUNK_BYTES * SLOT_CHUNK_BYTES;
	extent->size = SLOT_CHUNK_BYTES;
	chunk.size = sizeof(table);
	result = chunks_read(chunks, &chunk, (uint8_t *)table);
	for (int row = 0; row < CHUNK_ROWS; row++)
		if (result < 0 || table[row].committed.version || table[row].staged.version)
			*rows |= (uint64_t)1 << row;
	return 0;
}
