/* Requests about the cluster itself, for the switchfs command. Not part of the public API. */
#pragma once

#include "common/auth/key.h"
#include "common/config/config.h"
#include "common/wire/status.h"
#include "include/switchfs.h"

/* switchfs_connect() from a config and a key in memory. Both are copied. */
int control_connect(struct switchfs **fs, const struct config *config, const struct client_key *key,
		    struct error *error);

const struct config *control_config(const struct switchfs *fs);

/* Asks the worker with this number, or the loader (NODE_SWITCH), for its counters. */
int control_status(struct switchfs *fs, uint16_t node, uint64_t timeout_us, struct status *status);

/* Makes one worker refuse the key from now on, across restarts. Needs a KEY_ADMIN connection. */
int control_revoke(struct switchfs *fs, uint16_t worker, uint64_t key_id);
