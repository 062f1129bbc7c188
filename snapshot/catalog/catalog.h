/* One run's dealings with published snapshots. A snapshot is given as NAME, or as @ID. */
#pragma once

#include "snapshot/catalog/hold.h"
#include "snapshot/catalog/registry.h"
#include "snapshot/catalog/shelf.h"

/* Each may be NULL, for what the environment says. */
struct whereabouts {
	const char *stores, *registry, *config;
};

enum catalog_use {
	TO_BROWSE,  /* with no hold */
	TO_READ,    /* with one, unless the store is read-only */
	TO_PUBLISH, /* makes the first store if need be */
	TO_COLLECT,
};

struct catalog {
	struct run run;
	struct name_registry registry;
	const char *config;
	enum catalog_use use;
	struct hold *hold;
	bool has_published; /* or may have: its objects must stay */
};

/* Call catalog_close() after a failure too. */
int catalog_open(struct catalog *catalog, const struct whereabouts *whereabouts,
		 enum catalog_use use, struct error *error);
void catalog_close(struct catalog *catalog);

/* -ENOENT if there is none. */
int catalog_find(struct catalog *catalog, const char *snapshot, struct manifest **found,
		 struct error *error);
/* Also keeps it from gc until the catalog is closed, and checks that its tables are there. */
int catalog_take(struct catalog *catalog, const char *snapshot, struct manifest **taken,
		 struct error *error);

/* 1 if it is published, 0 if it is not, and -ENXIO if its home or its registry is not at hand. */
int catalog_vouches(struct catalog *catalog, const struct manifest *manifest, struct error *error);
/* Visits each published one once. */
int catalog_visit(struct catalog *catalog, const struct browsing *browsing, struct error *error);

/* Begins the manifest of what this run is to publish. -EEXIST if the name is taken by now. */
int catalog_draft(struct catalog *catalog, const char *name, enum origin origin,
		  struct manifest *manifest, struct error *error);
/* Stores the tables that this run has made, and then the manifest under that object's name. */
int catalog_save(struct catalog *catalog, struct manifest *manifest, const char *object,
		 struct error *error);
/* Atomic. -EEXIST if another has been quicker. */
int catalog_publish(struct catalog *catalog, struct manifest *manifest, struct error *error);

/* What it is made of stays until gc. */
int catalog_delete(struct catalog *catalog, const char *snapshot, struct error *error);
