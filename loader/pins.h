/* The maps that outlive a loader, in switch.pin_dir: the table, its counters and its identity. */
#pragma once

#include <bpf/libbpf.h>

#include "bpf/switch_abi.h"
#include "common/base/error.h"
#include "common/base/util.h"

/* Makes the directory if need be, and locks it against other loaders. Returns the lock's fd. */
int pins_lock(const char *pin_dir, struct error *error);

/*
 * If the pinned table has the wanted layout and geometry, hands its maps to the object, which is
 * not loaded yet, sets wanted->epoch and returns 1. Returns 0 if there is no such table.
 */
int pins_adopt(const char *pin_dir, struct bpf_object *object, struct table_identity *wanted,
	       struct error *error);

/* A loader that is killed during either of these leaves no table that the next would adopt. */
int pins_save(const char *pin_dir, struct bpf_object *object, const struct table_identity *identity,
	      struct error *error);
int pins_drop(const char *pin_dir, struct error *error);
