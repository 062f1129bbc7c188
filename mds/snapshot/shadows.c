/*
 * A shadow is a file like any other to the data nodes, so it is repaired, scrubbed, moved and freed
 * like one. Whoever asks for it has the nodes link the chunks, and then says which of them have
 * not.
 */
#include <sodium.h>

#include "common/wire/snapshot.h"
#include "mds/core/records.h"
#include "mds/core/serial.h"
#include "mds/files/custody.h"
#include "mds/files/lifetime.h"
#include "mds/ops/subject.h"

static struct key owner_key(struct extra_name *storage, uint64_t id)
{
	return chore_key(storage, SHADOW_OWNER, id);
}

/* A new epoch lets the caller shut out writers while the chunks are linked. */
static int make(struct worker *worker, struct call *call, struct reply *reply)
{
	struct codec codec = decoder(call->request.value);
	uint64_t id = call->request.number, size = 0;
	struct extra_name name;
	struct inode file;

	codec_shadow_owner(&codec, &(struct shadow_owner){0});

	struct bytes owner = codec_done(&codec);

	codec_varint(&codec, &size);
	if (!codec_is_complete(&codec) || size > MAX_FILE_BYTES)
		return -EINVAL;

	int result = find_by_id(worker, call, id, &file);

	if (result || !file.layout.groups)
		return result == -ENOENT ? -ESTALE : result ?: -ENODATA;

	struct inode shadow = {.attributes = {serial_next_id(worker, TYPE_FILE, id_shard(id)),
					      max_u64(size, file.attributes.size),
					      .ctime_ns = worker->now_ns, .mode = TYPE_FILE << 12,
					      .nlink = 1},
			       .parent = SHADOW_OWNER};
	struct key key = owner_key(&name, shadow.attributes.id);

	if (!shadow.attributes.id)
		return -ENOSPC;
	reply->parts = REPLY_NUMBERS | REPLY_ATTRIBUTES;
	reply->number = file.layout.stale;
	reply->stamp = inode_is_pinned(worker, id);
	reply->attributes = shadow.attributes;
	if (reply->stamp)
		custody_change(worker, &file, CUSTODY_EXCLUDE, 0);
	shadow.layout = file.layout;
	shadow.layout.stale = shadow.layout.joining = 0;
	inode_add(worker, &shadow);
	store_put(worker->store, &key, owner);
	custody_grant(worker, call, &shadow, MAY_READ | MAY_WRITE, reply);
	return 0;
}

int op_shadow(struct worker *worker, struct call *call, struct reply *reply)
{
	struct extra_name name;
	struct key key = owner_key(&name, call->request.number);
	struct inode shadow;

	if (!call->request.number || call->request.flags > SHADOW_FREE)
		return -EINVAL;
	if (call->request.flags == SHADOW_MAKE)
		return make(worker, call, reply);

	int result = inode_get(worker, call->request.number, &shadow);

	if (result == -EIO || (!result && shadow.parent != SHADOW_OWNER))
		return result ?: -EINVAL;
	store_delete(worker->store, &key);
	if (!result)
		inode_end(worker, &shadow);
	return 0;
}

int op_borrow(struct worker *worker, struct call *call, struct reply *reply)
{
	struct extra_name name;
	struct key key = owner_key(&name, call->request.number);
	struct bytes token = call->request.value, owner;
	int result = store_get(worker->store, &key, &owner);

	if (result)
		return result == -ENOENT ? -ESTALE : result;
	if (token.size != sizeof(uint64_t) || owner.size != sizeof(struct shadow_owner) ||
	    sodium_memcmp(token.data,
			  (const uint8_t *)owner.data + offsetof(struct shadow_owner, token),
			  token.size))
		return -ESTALE;
	return reply_with_ticket(worker, call, call->request.number, MAY_READ, reply);
}
