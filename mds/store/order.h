/* A generation's changed rows in the order of their keys, sorted only when somebody asks. */
#pragma once

#include "mds/store/disk.h"
#include "mds/store/generation.h"

/* What earlier scans of one generation have sorted. Start it zeroed, with the generation set. */
struct order {
	const struct generation *generation;
	struct sorted_group **groups; /* GROUPS of them, from the first scan that finds a row */
};

/* Frees what was sorted. Call it before the generation is cleared. */
void order_forget(struct order *order);

struct cursor {
	const struct generation *generation;
	struct cursor_run {
		const row_ref *refs;
		size_t count;
	} runs[2];
};

/* Places a cursor above a key, within its kind and shard. It lasts until the next change. */
void order_seek(struct order *order, const struct key *after, struct cursor *cursor);

/* The next row, which may be a deleted one, or NULL. */
const struct row *cursor_next(struct cursor *cursor);

/* For struct write_back. It only reads the generation, so another thread may call it. */
void order_list(const void *generation, uint8_t kind, table_emit_fn *emit, void *sink);
