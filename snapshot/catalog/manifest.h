/*
 * What a snapshot is made of. It names stores, runs and objects by numbers alone, so nothing in it
 * can lead to a file or a server that the user has not named.
 */
#pragma once

#include "snapshot/tables/table.h"

#define MANIFEST_MAX_BYTES (2 * MIB)
#define SNAPSHOT_NAME_BYTES 129 /* these three count the terminator */
#define LABEL_BYTES 256
#define SOURCE_BYTES 1024
#define MAX_LABELS 32
#define MAX_LINEAGE 64
#define CONFLICT_LIST_BYTES (16 * KIB)

enum origin {
	ORIGIN_LIVE,
	ORIGIN_JOB,
	ORIGIN_MERGE,
	ORIGIN_COMPACTION,
	ORIGINS,
};

extern const char *const origin_names[ORIGINS];

struct manifest {
	uint64_t id;	   /* that of the run which has made it */
	uint64_t home;	   /* the store that has the original; the others have copies */
	uint64_t registry; /* the id of the one that has its name, or 0 for none */
	int64_t created_ns;
	uint8_t origin;
	bool has_shadows;
	char name[SNAPSHOT_NAME_BYTES];
	char source[SOURCE_BYTES]; /* the live path, or the job's command */

	uint8_t label_count, store_count, ancestor_count;
	char labels[MAX_LABELS][LABEL_BYTES];
	uint64_t stores[MAX_STORES];
	struct forebear {
		uint64_t id;
		bool is_parent;
		char name[SNAPSHOT_NAME_BYTES];
	} ancestors[MAX_LINEAGE]; /* the nearest first */

	uint64_t conflict_count;
	char conflicts[CONFLICT_LIST_BYTES]; /* the first paths, escaped, a line each */

	uint64_t job;	      /* the same for all its ranks, if it has several */
	uint64_t input_count; /* of the tables, those that it did not write itself */

	/* Only of a hold, and of a rank's part. */
	int64_t expires_ns;
	uint64_t host, pid;
	bool is_collector, has_failed;

	struct table_list tables;
	uint64_t checksum; /* once it is decoded */
};

struct manifest *manifest_new(void);
void manifest_free(struct manifest *manifest);

int manifest_encode(struct manifest *manifest, struct buffer *encoded, struct error *error);
/* The error gives only the cause. */
int manifest_decode(struct manifest **decoded, struct bytes encoded, struct error *error);

/* These two keep each one once. */
int manifest_add_store(struct manifest *manifest, uint64_t store, struct error *error);
void manifest_add_ancestor(struct manifest *manifest, const struct forebear *ancestor);
/* Takes on the other's stores and shadows, but not its tables. */
int manifest_depend(struct manifest *manifest, const struct manifest *other, struct error *error);
/* The same, with the parents and then their ancestors as its lineage. */
int manifest_descend(struct manifest *manifest, struct manifest *const *parents, size_t count,
		     struct error *error);
void manifest_add_conflict(struct manifest *manifest, const char *path);

int snapshot_name_check(const char *name, struct error *error);
/* KEY=VALUE, or any other word. */
int manifest_add_label(struct manifest *manifest, const char *label, struct error *error);
/* A bare KEY also finds KEY=VALUE. */
bool manifest_has_label(const struct manifest *manifest, const char *label);
