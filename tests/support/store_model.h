/* Drives a store with random work, and checks it against plain arrays. Fails the running test. */
#pragma once

#include "mds/store/store.h"

struct store_model;

struct store_model *store_model_new(uint64_t seed, uint64_t memory_bytes);
void store_model_free(struct store_model *model);

uint64_t store_model_random(struct store_model *model, uint64_t bound);

/*
 * Opens the store, and checks that it holds the state after some commit: the last one or, if power
 * was lost, any since the last that was synced. A commit that failed may count as well.
 */
int store_model_open(struct store_model *model, struct disk *disk, bool power_lost,
		     struct error *error);
void store_model_close(struct store_model *model);
struct store *store_model_store(const struct store_model *model);

/* Checks reads and scans, and commits some changes if they are admitted. Returns any refusal. */
int store_model_step(struct store_model *model);
