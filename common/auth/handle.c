/* Signs handles with SipHash. */
#include "common/auth/handle.h"

#include <sodium.h>

void handle_describe(struct handle *handle, const struct inode *inode, uint64_t stamp)
{
	*handle = (struct handle){.id = inode->attributes.id,
				  .stamp = stamp,
				  .mode = inode->attributes.mode,
				  .uid = inode->attributes.uid,
				  .gid = inode->attributes.gid,
				  .policy = inode->policy,
				  .quota_root = inode->quota_root};
	if (inode_is(inode, TYPE_DIRECTORY)) {
		handle->acl = inode->acl;
		handle->default_acl = inode->default_acl;
	}
}

void handle_derive_key(uint8_t signing_key[KEY_BYTES], const struct secret *secret)
{
	key_derive_internal(signing_key, secret, "handle");
}

uint64_t handle_signature(struct handle *handle, uint64_t key_id, const uint8_t *signing_key)
{
	uint8_t text[2 * sizeof(*handle)];
	struct codec codec = encoder(text, sizeof(text));
	uint64_t signature;

	if (!signing_key)
		return 0;

	codec_u64(&codec, &key_id);
	codec_handle_claims(&codec, handle);
	crypto_shorthash((uint8_t *)&signature, text, codec_done(&codec).size, signing_key);
	return le64toh(signature);
}
