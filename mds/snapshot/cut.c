/*
 * The store keeps the records. This knows which files are wanted, and which have been let go. None
 * of it is journaled: a restart or a new view ends the cut, and the taker hears of that.
 */
#include "mds/snapshot/cut.h"

#include "common/wire/snapshot.h"
#include "mds/core/serial.h"
#include "mds/files/lifetime.h"
#include "mds/files/opens.h"
#include "mds/ops/admin.h"
#include "mds/ops/handlers.h"

#define MAX_WANTED (2 * MAX_OPEN_FILES)
#define MAX_RELEASED 65536 /* one that is forgotten is only wanted again */

struct cut {
	uint64_t name;	  /* 0 while there is none */
	uint64_t last_id; /* of the files from before it */
	bool has_overflowed;
	struct timer lease;
	struct idmap wanted, released;
	struct wait_queue waiting;
};

bool cut_guards(const struct worker *worker, const struct inode *inode)
{
	const struct cut *cut = worker->cut;

	return cut->name && !cut->has_overflowed && inode->layout.groups &&
	       inode->attributes.size && inode->attributes.id <= cut->last_id && !inode->parent &&
	       !idmap_find(&cut->released, inode->attributes.id);
}

static void want(struct worker *worker, uint64_t id)
{
	struct cut *cut = worker->cut;

	cut->has_overflowed |= idmap_count(&cut->wanted) == MAX_WANTED;
	if (!cut->has_overflowed && !id_is_directory(id) && !idmap_find(&cut->wanted, id))
		idmap_add(&cut->wanted, must_alloc(sizeof(struct idmap_node)), id);
}

int cut_await_shadow(struct worker *worker, struct call *call, uint64_t id)
{
	want(worker, id);
	return call_wait(worker, call, &worker->cut->waiting, WAIT_SHADOW);
}

/* An open is journaled and has a lease, so the file ends whatever becomes of the cut. */
bool cut_spares(struct worker *worker, const struct inode *inode)
{
	if (!cut_guards(worker, inode))
		return false;
	want(worker, inode->attributes.id);
	worker->cut->has_overflowed |= !opens_have_room(worker);
	if (!worker->cut->has_overflowed)
		opens_add(worker, inode->attributes.id, worker->cut->name);
	return !worker->cut->has_overflowed;
}

static void end(struct worker *worker)
{
	struct cut *cut = worker->cut;

	cut->name = cut->has_overflowed = 0;
	timer_stop(&worker->timers, &cut->lease);
	idmap_free_all(&cut->wanted);
	idmap_free_all(&cut->released);
	calls_wake(worker, &cut->waiting);
	store_forget(worker->store);
}

static void on_lease_over(void *worker, struct timer *timer)
{
	(void)timer;
	end(worker);
}

/* Files that are open may have tickets already, so they are wanted from the start. */
static int take(struct worker *worker, const struct call *call)
{
	struct cut *cut = worker->cut;

	if (cut->name || !call->request.number)
		return cut->name == call->request.number && cut->name ? 0 : -EBUSY;
	if (!admin_holds_freeze(worker, call))
		return -ENOLCK;

	int result = store_seal(worker->store, true);

	if (result)
		return result;
	cut->name = call->request.number;
	cut->last_id = id_of_serial(TYPE_FILE, serial_last_event(worker), SHARDS - 1);
	pins_visit(worker, want);
	worker_after(worker, &cut->lease, CUT_LEASE_US, on_lease_over);
	return 0;
}

static void release(struct worker *worker, uint64_t id)
{
	struct cut *cut = worker->cut;
	struct idmap_node *node = idmap_find(&cut->wanted, id);

	if (!node)
		return;
	idmap_remove(&cut->wanted, node);
	if (idmap_count(&cut->released) == MAX_RELEASED) {
		struct idmap_node *oldest = idmap_oldest(&cut->released);

		idmap_remove(&cut->released, oldest);
		free(oldest);
	}
	idmap_add(&cut->released, node, id);
	opens_release(worker, id, cut->name);
	calls_wake(worker, &cut->waiting);
}

static int tend(struct worker *worker, const struct call *call, struct reply *reply)
{
	struct cut *cut = worker->cut;
	struct codec ids = decoder(call->request.value);
	int result = store_check_kept(worker->store);

	if (result == -ESTALE)
		return result;
	worker_after(worker, &cut->lease, CUT_LEASE_US, on_lease_over);
	opens_renew(worker, cut->name);
	for (int i = 0;
	     i < CUT_MAX_IDS && codec_left(&ids) && !store_admit(worker->store, STORE_FINISH_WORK);
	     i++) {
		uint64_t id;

		codec_u64(&ids, &id);
		release(worker, id);
	}

	ids = reply_data_encoder(reply, CUT_MAX_IDS * sizeof(uint64_t));
	for (struct idmap_node *node = idmap_oldest(&cut->wanted); node && codec_left(&ids);
	     node = idmap_next(node))
		codec_u64(&ids, &node->id);
	reply->data = codec_done(&ids);
	reply->parts |= REPLY_NUMBERS;
	reply->stamp = !result;
	return 0;
}

static int read_inodes(struct worker *worker, const struct call *call, struct reply *reply)
{
	struct codec ids = decoder(call->request.value);
	struct codec data = reply_data_encoder(reply, REPLY_DATA_BYTES);

	while (codec_left(&ids) && codec_left(&data) > INODE_MAX_BYTES + sizeof(uint16_t)) {
		struct bytes value;
		uint64_t id;

		codec_u64(&ids, &id);

		struct key key = inode_key(id);
		int result = store_get_kept(worker->store, &key, &value);

		if (result && result != -ENOENT)
			return result;
		codec_bytes(&data, &value, INODE_MAX_BYTES);
	}
	reply->data = codec_done(&data);
	return data.failed ? -EIO : 0;
}

int op_cut(struct worker *worker, struct call *call, struct reply *reply)
{
	struct cut *cut = worker->cut;
	uint8_t action = call->request.flags;
	bool is_own = cut->name && cut->name == call->request.number;
	int result = !is_own ? -ESTALE : cut->has_overflowed ? -ENOBUFS : 0;

	switch (action) {
	case CUT_PREPARE:
		result = cut->name ? -EBUSY : store_seal(worker->store, false);
		return result == -EAGAIN ? 0 : result;
	case CUT_ASK:
		return store_may_seal(worker->store) ? 0 : -EAGAIN;
	case CUT_TAKE:
		return take(worker, call);
	case CUT_TEND:
		return result ?: tend(worker, call, reply);
	case CUT_INODES:
		return result ?: read_inodes(worker, call, reply);
	case CUT_END:
		if (is_own)
			end(worker);
		return 0;
	default:
		return -EINVAL;
	}
}

static void open_cut(struct worker *worker)
{
	worker->cut = must_alloc(sizeof(*worker->cut));
	TAILQ_INIT(&worker->cut->waiting);
}

static void close_cut(struct worker *worker)
{
	if (worker->cut->name)
		store_forget(worker->store);
	idmap_free_all(&worker->cut->wanted);
	idmap_free_all(&worker->cut->released);
	free(worker->cut);
}

const struct module cut_module = {.open = open_cut, .close = close_cut};
