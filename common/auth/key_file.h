/* Secrets and client keys on disk: one line of text in a file that only its owner can read. */
#pragma once

#include "common/auth/key.h"
#include "common/base/error.h"
#include "common/config/config.h"

/* Both write a new file of mode 0600, and refuse to replace one. */
int secret_create(const char *path, struct error *error);
int key_save(const struct client_key *key, const char *path, struct error *error);

/* Derives a key under a new random id. */
void key_issue(struct client_key *key, const struct secret *secret, enum key_role role,
	       uint32_t uid, uint32_t gid);

/*
 * Read cluster.secret_file and client.key_file, and refuse a file that others can read.
 * With `auth = off` they read nothing, and give a secret of zeros and a trusted key from it.
 */
int secret_load(struct secret *secret, const struct config *config, struct error *error);
int key_load(struct client_key *key, const struct config *config, struct error *error);

/* The key in a file's text; for key_load() and for those who only need its claims. */
int key_parse(struct client_key *key, const char *path, struct bytes text, struct error *error);
int key_read(struct client_key *key, const char *path, struct error *error);
