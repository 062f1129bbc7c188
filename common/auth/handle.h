/* What a handle says, how it is signed, and whom a key may speak for. */
#pragma once

#include "common/auth/key.h"
#include "common/wire/request.h"

/* Unsigned. */
void handle_describe(struct handle *handle, const struct inode *inode, uint64_t stamp);

void handle_derive_key(uint8_t signing_key[KEY_BYTES], const struct secret *secret);

/* For the holder of this client key. With no signing key, as with `auth = off`, it is 0. */
uint64_t handle_signature(struct handle *handle, uint64_t key_id, const uint8_t *signing_key);

static inline bool claims_allow_user(const struct claims *claims, const struct user *user)
{
	return claims->role != KEY_BOUND || (user->uid == claims->uid && user->gid == claims->gid &&
					     user->group_count == 0 && !user->checked);
}
