/* Merges the generations into a scan of the tables. Of equal keys the newest wins. */
#include "mds/store/scan.h"

#include <errno.h>

#include "mds/store/key.h"

struct scan {
	struct cursor cursors[2];
	const struct row *heads[2];
	uint64_t last_id;
	uint8_t kind;
	store_visit_fn *visit;
	void *context;
	bool ended;
	bool damaged;
};

static void advance(struct scan *scan, int source)
{
	const struct row *row = cursor_next(&scan->cursors[source]);

	scan->heads[source] = row && row->id <= scan->last_id ? row : NULL;
}

/* The source with the lowest row, whose head may be NULL. Drops an older row of the same key. */
static int lowest_source(struct scan *scan)
{
	struct key newer, older;
	int order;

	if (!scan->heads[0] || !scan->heads[1])
		return !scan->heads[0];
	newer = row_key(scan->heads[0]);
	older = row_key(scan->heads[1]);
	order = key_compare(&newer, &older);
	if (!order)
		advance(scan, 1);
	return order > 0;
}

/* Visits the rows up to and including the bound, if any. True if one of them had that key. */
static bool visit_rows(struct scan *scan, const struct key *bound)
{
	while (!scan->ended) {
		int source = lowest_source(scan), order;
		const struct row *row = scan->heads[source];
		struct key key;

		if (!row)
			break;
		key = row_key(row);
		order = bound ? key_compare(&key, bound) : -1;
		if (order > 0)
			break;
		if (!row->deleted)
			scan->ended = !scan->visit(scan->context, &key, row_value(row));
		advance(scan, source);
		if (!order)
			return true;
	}
	return false;
}

static bool visit_stored(void *context, struct bytes encoded, struct bytes value)
{
	struct scan *scan = context;
	struct key key;

	if (!key_decode(&key, scan->kind, encoded) || value.size > RECORD_MAX_BYTES) {
		scan->damaged = true;
		return false;
	}
	if (!visit_rows(scan, &key) && !scan->ended)
		scan->ended = !scan->visit(scan->context, &key, value);
	return !scan->ended;
}

int scan_merged(struct order *const orders[2], struct disk *disk, const struct key *after,
		uint64_t last_id, store_visit_fn *visit, void *context)
{
	struct scan scan = {
		.last_id = last_id, .kind = after->kind, .visit = visit, .context = context};
	struct key beyond = {.kind = after->kind,
			     .shard = after->shard + (last_id == UINT64_MAX),
			     .id = last_id + 1};
	uint8_t first[KEY_MAX_ENCODED_BYTES + 1], limit[KEY_MAX_ENCODED_BYTES];
	size_t first_size = key_encode(after, first);

	if (after->id > last_id)
		return 0;
	for (int source = 0; source < 2 && orders[source]; source++) {
		order_seek(orders[source], after, &scan.cursors[source]);
		advance(&scan, source);
	}
	first[first_size++] = 0; /* the lowest bytes above after's */
	if (disk->ops->scan(disk, after->kind, (struct bytes){first, first_size},
			    (struct bytes){limit, key_encode(&beyond, limit)}, visit_stored,
			    &scan) ||
	    scan.damaged)
		return -EIO;
	visit_rows(&scan, NULL);
	return 0;
}
