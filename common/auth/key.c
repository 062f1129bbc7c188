/* Derives keys from the secret with keyed BLAKE2b. */
#include "common/auth/key.h"

#include <sodium.h>

#include "common/wire/codec.h"

static void derive(uint8_t key[KEY_BYTES], const struct secret *secret, struct bytes input)
{
	crypto_generichash(key, KEY_BYTES, input.data, input.size, secret->bytes, SECRET_BYTES);
}

void key_derive(struct client_key *key, const struct secret *secret, const struct claims *claims)
{
	uint8_t input[32], domain = 0; /* no purpose starts with NUL */
	struct codec codec = encoder(input, sizeof(input));

	key->claims = *claims;
	codec_u8(&codec, &domain);
	codec_u64(&codec, &key->claims.id);
	codec_u8(&codec, &key->claims.role);
	codec_varint32(&codec, &key->claims.uid);
	codec_varint32(&codec, &key->claims.gid);
	derive(key->bytes, secret, codec_done(&codec));
}

void key_derive_internal(uint8_t key[KEY_BYTES], const struct secret *secret, const char *purpose)
{
	derive(key, secret, (struct bytes){purpose, strlen(purpose)});
}
