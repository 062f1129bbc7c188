/* Manifests as objects. Every store that one depends on has it, so that gc there sees it. */
#pragma once

#include "snapshot/catalog/manifest.h"

#define MANIFESTS_FOLDER "manifests" /* of snapshots, by id */
#define HOLDS_FOLDER "holds"	     /* of runs, by id */
#define PARTS_FOLDER "parts"	     /* of ranks that have ended, as JOB.RANK */

const char *shelf_name(char name[OBJECT_NAME_BYTES], const char *folder, uint64_t id);

int manifest_load(struct manifest **loaded, struct object_store *store, const char *object,
		  struct error *error);
/* To each of its stores, its home first. */
int manifest_save(struct manifest *manifest, const struct stores *stores, const char *object,
		  struct error *error);
int manifest_erase(const struct manifest *manifest, const struct stores *stores, const char *object,
		   struct error *error);

/* The visitor gets each of a folder, with its object's name. It does not own it. */
typedef int manifest_visit_fn(void *context, struct object_store *store, const char *object,
			      struct manifest *manifest);

/* With no on_damage, one that cannot be decoded ends it. */
struct browsing {
	manifest_visit_fn *visit;
	void (*on_damage)(void *context, const struct error *error);
	void *context;
};

int shelf_visit(const struct stores *stores, const char *folder, const struct browsing *browsing,
		struct error *error);
