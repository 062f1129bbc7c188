/* Operations on open files and on their data, and fsync. */
#include "mds/core/records.h"
#include "mds/files/custody.h"
#include "mds/files/file_locks.h"
#include "mds/files/garbage.h"
#include "mds/files/opens.h"
#include "mds/handover/handover.h"
#include "mds/ops/permission.h"
#include "mds/ops/subject.h"
#include "mds/quota/account.h"
#include "mds/recovery/sync.h"

static uint64_t generation_of(const struct call *call)
{
	return call->context.handle.stamp >> OPEN_FLAG_BITS;
}

static int note_write_to(struct worker *worker, struct call *call, struct inode *inode,
			 struct reply *reply)
{
	uint64_t start = call->request.flags & PUBLISH_APPEND ? inode->attributes.size : 0;

	if (!(call->context.handle.stamp & OPEN_WRITE))
		return -EBADF;
	if (start > MAX_FILE_BYTES || call->request.number > MAX_FILE_BYTES - start)
		return -EFBIG;

	reply->parts |= REPLY_NUMBERS;
	reply->number = inode->attributes.size;
	inode->attributes.size = max_u64(inode->attributes.size, start + call->request.number);

	int result = account_resize(worker, call, inode, reply->number);

	if (result)
		return result;
	note_content_changed(&inode->attributes, &call->context.user, worker->now_ns);
	inode_put(worker, inode);
	return 0;
}

int op_publish(struct worker *worker, struct call *call, struct reply *reply)
{
	uint8_t flags = call->request.flags;
	struct inode inode;
	int result = 0;

	if (flags & (PUBLISH_WRITTEN | PUBLISH_APPEND)) {
		result = find_inode(worker, call, &inode, reply);
		if (!result)
			result = note_write_to(worker, call, &inode, reply);
		if (!result)
			reply_with_inode(worker, call, &inode, reply);
	}
	if (result != CALL_WAITS && (flags & PUBLISH_CLOSE))
		opens_remove(worker, call->context.handle.id, caller_id(&call->caller),
			     generation_of(call));
	return result;
}

int op_lock(struct worker *worker, struct call *call, struct reply *reply)
{
	uint64_t id = call->context.handle.id, holder = caller_id(&call->caller);
	const struct lock *wanted = &call->request.lock;

	if (!opens_contain(worker, id, holder, generation_of(call)))
		return wanted->type == LOCK_NONE ? 0 : -ESTALE;
	if (!(call->request.flags & LOCK_TESTS))
		return file_locks_set(worker, id, holder, *wanted);

	const struct lock *conflict = file_locks_conflict(worker, id, holder, wanted);

	if (conflict) {
		struct codec codec = reply_data_encoder(reply, REPLY_DATA_BYTES);
		struct lock copy = *conflict;

		copy.owner = 0;
		codec_lock(&codec, &copy);
		reply->data = codec_done(&codec);
	}
	return 0;
}

int op_renew(struct worker *worker, struct call *call, struct reply *reply)
{
	struct caller holder = {.session = call->request.number, .key = call->caller.key};

	reply->parts = REPLY_NUMBERS;
	reply->number = opens_renew(worker, caller_id(&holder));
	return 0;
}

/*
 * With an id, it also confirms that no power loss has taken that inode. The reply's stamp is 1 if
 * the inode may have left the directory that it was made in.
 */
int op_sync(struct worker *worker, struct call *call, struct reply *reply)
{
	uint64_t id = call->request.number;
	struct inode inode;

	if (!id)
		return sync_await(worker, call);

	int result = find_by_id(worker, call, id, &inode);

	if (result)
		return result == -ENOENT ? -ESTALE : result;
	reply->parts = REPLY_NUMBERS;
	reply->number = inode.parent;
	reply->stamp = inode.version > 0 || inode.attributes.nlink == 0;
	if ((call->request.flags & SYNC_EXISTENCE) && sync_covers_directory(worker, id))
		return 0;
	return sync_await(worker, call);
}

/* It is idempotent, so it needs no remembered reply. */
int op_garbage(struct worker *worker, struct call *call, struct reply *reply)
{
	const struct request *request = &call->request;
	struct codec ids = decoder(request->value);
	int result = request->value.size ? sync_await_room(worker, call, STORE_FINISH_WORK) : 0;

	if (result)
		return result;
	if (request->number >= MAX_HOSTS || request->value.size % sizeof(uint64_t))
		return -EINVAL;
	custody_hear(worker, request->number);
	if ((request->flags & GARBAGE_HANDED_OVER) && request->value.size == sizeof(uint64_t)) {
		uint64_t serial;

		codec_u64(&ids, &serial);
		worker->handover->data_is_copied |= serial == worker->config->view.serial;
	}

	while (codec_left(&ids) > 0) {
		struct inode inode;
		uint64_t id;

		codec_u64(&ids, &id);
		if (owner_of(worker, id) != worker->number ||
		    shard_is_paused(&worker->placement, id_shard(id)))
			continue;
		if (!(request->flags & GARBAGE_SUSPECTS))
			garbage_remove(worker, request->number, id);
		else if (inode_get(worker, id, &inode) == -ENOENT)
			garbage_add(worker, request->number, id);
	}

	reply->parts = REPLY_NUMBERS;
	reply->number = worker->formatted_ns;
	ids = reply_data_encoder(reply, REPLY_DATA_BYTES);
	result = garbage_list(worker, request->number, &ids);
	reply->data = codec_done(&ids);
	return result;
}
