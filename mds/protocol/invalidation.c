/*
 * The invalidation list. It is bounded: an item that falls off raises the floor for all of its
 * owner's handles instead. It lives in memory alone, since every hello sets its sender's floor.
 */
#include "mds/protocol/invalidation.h"

#include "common/auth/handle.h"
#include "mds/core/links.h"

struct invalidation {
	struct idmap_node node; /* by directory */
	uint64_t stamp;
};

struct invalidations {
	uint8_t signing_key[KEY_BYTES];
	struct idmap list;
	uint64_t floors[]; /* by owner */
};

struct invalidations *invalidations_new(const struct worker *worker, const struct secret *secret)
{
	struct invalidations *invalidations =
		must_alloc(sizeof(*invalidations) + worker->peer_limit * sizeof(uint64_t));

	handle_derive_key(invalidations->signing_key, secret);
	return invalidations;
}

void invalidations_free(struct invalidations *invalidations)
{
	idmap_free_all(&invalidations->list);
	free(invalidations);
}

static uint64_t sign(const struct worker *worker, const struct call *call, struct handle *handle)
{
	return handle_signature(handle, call->caller.key.claims.id,
				worker->config->cluster.auth ? worker->invalidations->signing_key
							     : NULL);
}

void handle_issue(struct worker *worker, const struct call *call, const struct inode *inode,
		  uint64_t stamp, struct reply *reply)
{
	struct handle *handle = &reply->handle;

	reply->parts |= REPLY_HANDLE;
	handle_describe(handle, inode, stamp);
	handle->signature = sign(worker, call, handle);
}

bool handle_is_genuine(struct worker *worker, const struct call *call, struct handle *handle)
{
	return handle->signature == sign(worker, call, handle);
}

void invalidation_raise_floor(struct worker *worker, uint16_t owner, uint64_t stamp)
{
	uint64_t *floor = &worker->invalidations->floors[owner];

	if (RULE(INVALIDATION_FLOOR))
		*floor = max_u64(*floor, stamp);
}

void invalidation_add(struct worker *worker, uint64_t directory, uint64_t stamp)
{
	struct idmap *list = &worker->invalidations->list;
	struct invalidation *item = idmap_find(list, directory);

	if (item) {
		item->stamp = max_u64(item->stamp, stamp);
		return;
	}

	if (idmap_count(list) < worker->config->mds.invalidations) {
		item = must_alloc(sizeof(*item));
	} else {
		item = idmap_oldest(list);
		invalidation_raise_floor(worker, owner_of(worker, item->node.id), item->stamp);
		idmap_remove(list, &item->node);
	}
	item->stamp = stamp;
	idmap_add(list, &item->node, directory);
}

int handle_refuse(struct reply *reply, uint64_t directory, uint64_t valid_stamp)
{
	reply->parts = REPLY_NUMBERS;
	reply->number = directory;
	reply->stamp = valid_stamp;
	return -STATUS_STALE_HANDLE;
}

uint64_t invalidation_valid_stamp(const struct worker *worker, uint64_t directory)
{
	const struct invalidation *item = idmap_find(&worker->invalidations->list, directory);

	return max_u64(worker->invalidations->floors[owner_of(worker, directory)],
		       item ? item->stamp : 0);
}

static int check_one(struct worker *worker, uint64_t directory, uint64_t stamp, struct reply *reply)
{
	uint64_t valid = invalidation_valid_stamp(worker, directory);

	return stamp >= valid ? 0 : handle_refuse(reply, directory, valid);
}

int invalidation_await_owners(struct worker *worker, struct call *call,
			      const struct context *context)
{
	if (links_all_met(worker))
		return 0;
	for (uint8_t i = 0; i < context->ancestor_count; i++)
		if (link_await_met(worker, call, owner_of(worker, context->ancestors[i].id)))
			return CALL_WAITS;
	return link_await_met(worker, call, owner_of(worker, context->handle.id));
}

int invalidation_check(struct worker *worker, const struct call *call,
		       const struct context *context, struct reply *reply)
{
	for (uint8_t i = 0; i < context->ancestor_count && RULE(CHECK_ANCESTORS); i++) {
		const struct ancestor *ancestor = &context->ancestors[i];

		if (check_one(worker, ancestor->id, ancestor->stamp, reply))
			return -STATUS_STALE_HANDLE;
	}
	if (call->progress.fences)
		return 0;
	return check_one(worker, context->handle.id, context->handle.stamp, reply);
}
