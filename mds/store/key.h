/* The order of keys, and their bytes in the journal and the tables, which sort the same way. */
#pragma once

#include "common/wire/record.h"

#define KEY_MAX_ENCODED_BYTES (2 + 8 + 8 + NAME_MAX_BYTES)

/* For keys of one kind and shard. */
int key_compare(const struct key *a, const struct key *b);

/* Returns the size. The kind is not part of the bytes. */
size_t key_encode(const struct key *key, uint8_t out[KEY_MAX_ENCODED_BYTES]);

/* The name points into the bytes. False if they are no key of this kind. */
bool key_decode(struct key *key, uint8_t kind, struct bytes encoded);
