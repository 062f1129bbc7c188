/* Where names are kept: in a store itself, in etcd, or nowhere. A name leads to a snapshot's id. */
#pragma once

#include "snapshot/objects/store.h"

struct name_registry {
	uint64_t id;		    /* 0 for none */
	struct object_store *store; /* if it is that */
	struct etcd *etcd;
};

/*
 * "store", "none", URLs of etcd with commas between, or "etcd" for that of the cluster's config.
 * NULL stands for $SWITCHFS_REGISTRY, or else "store".
 */
int name_registry_open(struct name_registry *registry, const char *choice, const char *config,
		       struct object_store *store, struct error *error);
void name_registry_close(struct name_registry *registry);

static inline struct name_registry name_registry_in(struct object_store *store)
{
	return (struct name_registry){store->id, store, NULL};
}

/* The id is 0 if the name is free. */
int name_find(const struct name_registry *registry, const char *name, uint64_t *id,
	      struct error *error);
/* -EEXIST if it is taken. After another failure, it may or may not have been added. */
int name_add(const struct name_registry *registry, const char *name, uint64_t id,
	     struct error *error);
int name_remove(const struct name_registry *registry, const char *name, struct error *error);
