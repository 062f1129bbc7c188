/* Frees the objects and shadows that no snapshot, running job or waiting rank needs. */
#pragma once

#include "include/switchfs.h"
#include "snapshot/catalog/catalog.h"

struct collected {
	uint64_t objects, size_bytes, shadows;
	bool has_kept_data; /* as some tables could not be read; the run's damage says which */
};

/* The catalog is open TO_COLLECT. With no cluster, shadows stay. */
int snapshots_collect(struct catalog *catalog, struct switchfs *cluster,
		      struct collected *collected, struct error *error);
