/* The gateway's instances: which of them gets a request, and when one starts or stops. */
#pragma once

#include "common/config/config.h"
#include "common/io/poster.h"
#include "common/wire/status.h"

struct pool;

/* Its checks of readiness go through the poster, with tokens below CACHE_MAX_INSTANCES. */
struct pool *pool_new(const struct config *config, const char *config_path, struct poster *poster);
/* Stops them all, and waits for them. */
void pool_free(struct pool *pool);

/* Returns the slot of one with room for a request. If there is none, -1, and one may be started. */
int pool_take(struct pool *pool, uint8_t deployment);
bool pool_send(struct pool *pool, int slot, struct bytes body, uint64_t token);
/* One that has not answered is stopped. */
void pool_give_back(struct pool *pool, int slot, bool has_answered);

/* Whether the deployment has an instance, or is about to. */
bool pool_has_hope(const struct pool *pool, uint8_t deployment);

void pool_on_check(struct pool *pool, int slot, bool is_ready);
/* For SIGCHLD. */
void pool_reap(struct pool *pool);

/* Returns when to call it again, or NEVER. */
uint64_t pool_step(struct pool *pool);

void pool_read_status(void *context, struct status *status);
