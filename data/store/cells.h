/* The cells of coded files. Each has a committed version, and may have a staged one beside it. */
#pragma once

#include "data/store/chunks.h"

struct cell {
	struct chunks *chunks;
	uint64_t id, generation, row;

	/* As each call has found it, also if the data is damaged. */
	uint64_t version; /* 0 if it was never written, or VERSION_UNKNOWN */
	uint64_t staged;  /* or 0 */
	uint32_t epoch;	  /* in which that was staged */
};

/*
 * Reads a version, or with 0 the committed one, into CELL_BYTES, or with NULL nothing. Returns its
 * size without the zeros at its end; -ESTALE if there is no such version; -EIO for damage.
 */
int cell_read(struct cell *cell, uint64_t version, uint8_t *out);

struct staging {
	uint64_t version;
	uint32_t epoch;
	bool expects; /* that `expected` is committed, or gives -ESTALE */
	uint64_t expected;
	bool commits;
};

/* -EBUSY while another is staged. Expecting VERSION_UNKNOWN empties a chunk whose table is damaged.
 */
int cell_stage(struct cell *cell, const struct staging *staging, struct bytes data);
/* Dropping what is not staged does nothing. Committing it is -ESTALE, unless that has been done. */
int cell_settle(struct cell *cell, uint64_t version, bool commits);

/* These three take a slot's bytes, and the first gives the same range as bytes of chunks. */
struct extent cells_span(struct extent extent);
/* Of whole cells. */
int cells_zero(struct chunks *chunks, const struct extent *extent, struct share share);
/* Like chunks_next(). It also gives the mask of the rows that are in use, or may be. */
int cells_next(struct chunks *chunks, struct extent *extent, struct share share, uint64_t *rows);
