/* From a cluster to a snapshot, and back. The connection is root's, under a trusted key. */
#pragma once

#include "snapshot/catalog/catalog.h"
#include "snapshot/live/capture.h"

struct creation {
	const char *path;
	const char *parent; /* a snapshot of which to store only the differences, or NULL */
	const volatile sig_atomic_t *interrupted;

	struct captured captured;
	uint64_t held_us;
};

/* The manifest is from catalog_draft(). */
int snapshot_create(struct catalog *catalog, struct switchfs *fs, struct creation *creation,
		    struct manifest *manifest, struct error *error);

struct importing {
	const char *path; /* which must not exist */
	const volatile sig_atomic_t *interrupted;

	uint64_t inodes, size_bytes;
};

/* The manifest is from catalog_take(). */
int snapshot_import(struct catalog *catalog, struct switchfs *fs, const struct manifest *manifest,
		    struct importing *importing, struct error *error);
