/* Policies, tickets, and what clients and data nodes may do to a file's layout. */
#include "common/membership/view.h"
#include "mds/core/records.h"
#include "mds/files/custody.h"
#include "mds/files/lifetime.h"
#include "mds/ops/permission.h"
#include "mds/ops/subject.h"
#include "mds/recovery/sync.h"
#include "mds/snapshot/cut.h"

#define CENSUS_RECORDS 4096 /* that one request looks at */

static int change_file_policy(struct worker *worker, struct inode *file)
{
	if (!inode_is(file, TYPE_FILE))
		return -ENOTSUP;
	if (file->attributes.size || inode_is_pinned(worker, file->attributes.id))
		return -EBUSY;
	if (file->layout.groups) {
		custody_end(worker, file);
		custody_assign(worker, file);
	}
	return 0;
}

int op_policy(struct worker *worker, struct call *call, struct reply *reply)
{
	struct policy policy;
	struct inode inode;
	int result = find_inode_to_act_on(worker, call, &inode, reply);

	if (result)
		return result;
	if (!policy_unpack(&policy, call->request.number))
		return -EINVAL;
	if (!user_owns(&call->context.user, inode.attributes.uid))
		return -EPERM;
	if (policy_width(policy) > (unsigned int)__builtin_popcountll(worker->config->view.data))
		return -ENODEV;
	if (policy_pack(inode.policy) == call->request.number)
		return 0;

	/* A directory's handles carry its policy, and new inodes take it from there. */
	inode.policy = policy;
	result = inode_is(&inode, TYPE_DIRECTORY) ? await_own_fence(worker, call, &inode, reply)
						  : change_file_policy(worker, &inode);
	if (result)
		return result;
	inode.attributes.ctime_ns = worker->now_ns;
	inode_put(worker, &inode);
	return 0;
}

static int find_laid_out(struct worker *worker, struct call *call, uint64_t id, struct inode *inode)
{
	int result = find_by_id(worker, call, id, inode);

	if (result)
		return result == -ENOENT ? -ESTALE : result;
	return inode->layout.groups ? 0 : -ENODATA;
}

/* One sync is enough, unless this very layout has changed meanwhile. */
int reply_with_ticket(struct worker *worker, struct call *call, uint64_t id, uint8_t rights,
		      struct reply *reply)
{
	struct inode inode;
	int result = find_laid_out(worker, call, id, &inode);

	if (result)
		return result;
	if ((rights & MAY_WRITE) && call->request.opcode == OP_TICKET && cut_guards(worker, &inode))
		return cut_await_shadow(worker, call, id);
	if (call->progress.version != inode.layout.epoch)
		call->progress.waited_for = WAIT_NONE;
	call->progress.version = inode.layout.epoch;
	if (!custody_is_safe(worker, &inode.layout) && sync_await(worker, call))
		return CALL_WAITS;
	reply->parts = REPLY_ATTRIBUTES | REPLY_NUMBERS;
	reply->attributes = inode.attributes;
	reply->stamp = inode_is_pinned(worker, id);
	custody_grant(worker, call, &inode, rights, reply);
	return 0;
}

int op_ticket(struct worker *worker, struct call *call, struct reply *reply)
{
	const struct handle *handle = &call->context.handle;
	uint8_t rights = handle->stamp & (OPEN_READ | OPEN_WRITE);

	return rights ? reply_with_ticket(worker, call, handle->id, rights, reply) : -EBADF;
}

int op_warrant(struct worker *worker, struct call *call, struct reply *reply)
{
	return reply_with_ticket(worker, call, call->request.number, MAY_READ | MAY_WRITE, reply);
}

static int change(struct worker *worker, struct call *call, uint64_t id, enum custody_action action,
		  uint64_t nodes, struct reply *reply)
{
	struct inode inode;
	int result = find_laid_out(worker, call, id, &inode);

	if (result)
		return result;
	reply->parts = REPLY_NUMBERS;
	reply->number = custody_change(worker, &inode, action, nodes);
	return 0;
}

int op_exclude(struct worker *worker, struct call *call, struct reply *reply)
{
	const struct handle *handle = &call->context.handle;

	if (!(handle->stamp & OPEN_WRITE))
		return -EBADF;
	return change(worker, call, handle->id, CUSTODY_EXCLUDE, call->request.number, reply);
}

int op_custody(struct worker *worker, struct call *call, struct reply *reply)
{
	struct codec codec = decoder(call->request.value);
	uint64_t nodes;

	codec_u64(&codec, &nodes);
	if (!codec_is_complete(&codec) || call->request.flags >= CUSTODY_ACTIONS)
		return -EINVAL;
	return change(worker, call, call->request.number, call->request.flags, nodes, reply);
}

struct count {
	const struct worker *worker;
	struct census census;
	struct codec ids;
	unsigned int records;
};

static bool is_full(const struct count *count)
{
	return count->records >= CENSUS_RECORDS || codec_left(&count->ids) == 0;
}

static bool count_inode(void *context, const struct key *key, struct bytes value)
{
	struct count *count = context;
	struct codec codec = decoder(value);
	struct inode inode;

	codec_inode(&codec, &inode);
	if (!codec.failed &&
	    (custody_holders(count->worker, &inode, layout_all(&inode.layout)) &
	     HOST_BIT(count->census.node)) &&
	    (inode.attributes.ctime_ns >= count->census.since_ns ||
	     inode_is_pinned(count->worker, key->id)))
		codec_u64(&count->ids, &inode.attributes.id);
	count->census.after = key->id;
	count->records++;
	return !is_full(count);
}

/* Chores are in the order of their names' hashes. */
static bool count_chore(void *context, const struct key *key, struct bytes value)
{
	struct count *count = context;

	(void)value;
	if (key->name_size == 1 + sizeof(uint64_t) && key->hash != count->census.after)
		codec_raw(&count->ids, (void *)(key->name + 1), sizeof(uint64_t));
	count->census.after = key->hash;
	return !is_full(count);
}

static int count_shard(struct worker *worker, struct count *count)
{
	const struct census *census = &count->census;
	struct key inodes = {census->after, 0, "", census->shard, RECORD_INODE, 0};
	struct key chores = {chore_owner(CHORE_REPAIR, census->node),
			     census->after,
			     "",
			     census->shard,
			     RECORD_EXTRA,
			     0};

	if (worker->placement.shard_worker[census->shard] != worker->number)
		return 0;
	return census->only_stale
		       ? store_scan(worker->store, &chores, chores.id, count_chore, count)
		       : store_scan(worker->store, &inodes, UINT64_MAX, count_inode, count);
}

int op_census(struct worker *worker, struct call *call, struct reply *reply)
{
	struct count count = {.worker = worker,
			      .ids = reply_data_encoder(reply, CENSUS_MAX_IDS * sizeof(uint64_t))};
	struct codec codec = decoder(call->request.value);

	codec_census(&codec, &count.census);
	if (!codec_is_complete(&codec))
		return -EINVAL;
	for (; count.census.shard < SHARDS; count.census.shard++, count.census.after = 0) {
		if (count_shard(worker, &count))
			return -EIO;
		if (is_full(&count))
			break;
	}
	reply->parts |= REPLY_NUMBERS;
	reply->number = count.census.shard;
	reply->stamp = count.census.after;
	reply->data = codec_done(&count.ids);
	return 0;
}

int survey_stale(struct worker *worker, struct codec *data, struct reply *reply)
{
	const uint64_t *counts = custody_count_stale(worker);

	for (int node = 0; counts && node < MAX_HOSTS; node++)
		codec_varint(data, &(uint64_t){counts[node]});
	reply->parts |= REPLY_NUMBERS;
	reply->number = custody_silent(worker, worker->config->data.replace_after_us);
	return counts ? 0 : -EIO;
}
