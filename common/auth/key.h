/* The servers' secret, and the client keys that follow from it. */
#pragma once

#include "common/base/util.h"

#define SECRET_BYTES 32
#define KEY_BYTES 16

struct secret {
	uint8_t bytes[SECRET_BYTES];
};

enum key_role {
	KEY_BOUND = 1,	 /* acts as one user */
	KEY_TRUSTED = 2, /* states any user; as root it may also run fsck */
	KEY_ADMIN = 3,	 /* trusted, and may revoke keys; derived on the spot and never issued */
};

/* What a key allows. Each request repeats it, so servers keep no list of keys. */
struct claims {
	uint64_t id; /* random */
	uint32_t uid;
	uint32_t gid;
	uint8_t role;
};

struct client_key {
	struct claims claims;
	uint8_t bytes[KEY_BYTES];
};

/* Other claims give another key, so a holder cannot change its own. */
void key_derive(struct client_key *key, const struct secret *secret, const struct claims *claims);

/* A key that only servers can have, for one purpose. */
void key_derive_internal(uint8_t key[KEY_BYTES], const struct secret *secret, const char *purpose);
