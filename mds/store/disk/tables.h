/* The sorted tables of a real disk. All calls but tables_write() belong to the worker's thread. */
#pragma once

#include <stdatomic.h>

#include "mds/store/disk.h"

struct tables;

/* On a full disk they open for reading, until a write-back finds room. */
int tables_open(struct tables **out, const char *path, bool create, uint64_t memory_bytes,
		struct error *error);
void tables_close(struct tables *tables);

/* As in struct disk_ops. */
int64_t tables_first_segment(struct tables *tables);
int tables_get(struct tables *tables, uint8_t kind, struct bytes key, uint8_t *out);
void tables_expect(const struct tables *tables, struct bytes key);
int tables_scan(struct tables *tables, uint8_t kind, struct bytes first, struct bytes limit,
		table_visit_fn *visit, void *context);

/* The same on the tables as they were at tables_keep(). A full disk can end that, with -EIO. */
void tables_keep(struct tables *tables);
void tables_forget(struct tables *tables);
int tables_get_kept(struct tables *tables, uint8_t kind, struct bytes key, uint8_t *out);
int tables_scan_kept(struct tables *tables, uint8_t kind, struct bytes first, struct bytes limit,
		     table_visit_fn *visit, void *context);

/* A write-back is these three calls in turn. Reads may go on during the second. */
void tables_before_write(struct tables *tables, uint64_t free_bytes);
int tables_write(struct tables *tables, const struct write_back *work, const atomic_bool *stopping,
		 struct error *error);
void tables_after_write(struct tables *tables);
