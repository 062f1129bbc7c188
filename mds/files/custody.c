/*
 * A node that misses a write is marked stale before that write is acknowledged, and a group always
 * keeps enough slots that are not. So whatever a ticket lets a client read has every such write.
 */
#include "mds/files/custody.h"

#include <xxhash.h>

#include "common/data/ticket.h"
#include "common/membership/view.h"
#include "mds/core/records.h"
#include "mds/core/serial.h"
#include "mds/files/lifetime.h"
#include "mds/recovery/sync.h"

#define AVOID_AFTER_US (5 * US_PER_S) /* of silence, a node gets no new files */

struct custody {
	uint64_t heard_us[MAX_HOSTS];
	uint64_t changed_event; /* of the last change to any layout */
	bool has_counted;
	uint64_t stale_files[MAX_HOSTS];
};

void custody_hear(struct worker *worker, uint8_t node)
{
	worker->custody->heard_us[node] = worker->now_us;
}

uint64_t custody_silent(const struct worker *worker, uint64_t silence_us)
{
	uint64_t silent = 0;

	FOR_EACH_BIT(node, worker->config->view.data)
		if (worker->now_us > worker->custody->heard_us[node] + silence_us)
			silent |= HOST_BIT(node);
	return silent;
}

/* Lists the nodes, from one that the file picks. Returns the end of the list. */
static uint8_t *list_nodes(uint8_t *list, uint64_t nodes, uint64_t id)
{
	size_t count = __builtin_popcountll(nodes);
	uint64_t turn = XXH3_64bits(&(uint64_t){htole64(id)}, sizeof(id)) >> 1;

	FOR_EACH_BIT(node, nodes)
		list[turn++ % count] = node;
	return list + count;
}

bool custody_assign(struct worker *worker, struct inode *inode)
{
	uint64_t members = worker->config->view.data, id = inode->attributes.id;
	struct layout *layout = &inode->layout;
	uint8_t list[MAX_HOSTS];

	if (layout->groups || !members)
		return false;

	uint64_t silent = custody_silent(worker, AVOID_AFTER_US);
	uint8_t *end = list_nodes(list, members & ~silent, id);

	list_nodes(end, silent, id);
	layout->policy = policy_fit(inode->policy, members);
	layout->groups =
		max_u64(min_u64(end - list, LAYOUT_SLOTS) / policy_width(layout->policy), 1);
	memcpy(layout->nodes, list, layout_first_slot(layout, layout->groups));
	return true;
}

uint64_t custody_holders(const struct worker *worker, const struct inode *inode, uint16_t slots)
{
	return view_holders(&worker->config->view, &inode->layout, inode->attributes.id, slots);
}

/* Keeps a chore for each node that is in a stale slot. */
static void update_chores(struct worker *worker, uint64_t id, const struct layout *old,
			  const struct layout *new)
{
	uint64_t before = layout_nodes_of(old, old->stale),
		 after = layout_nodes_of(new, new->stale);

	FOR_EACH_BIT(node, before ^ after) {
		struct extra_name name;
		struct key key = chore_key(&name, chore_owner(CHORE_REPAIR, node), id);

		if (after & HOST_BIT(node)) {
			store_put(worker->store, &key, (struct bytes){"", 1});
			worker->custody->stale_files[node]++;
		} else {
			store_delete(worker->store, &key);
			worker->custody->stale_files[node]--;
		}
	}
}

/* Those of the slots whose group has enough current ones without them. */
static uint16_t dispensable(const struct layout *layout, uint16_t slots)
{
	for (unsigned int group = 0; group < layout->groups; group++)
		if (!layout_suffices(layout, layout_current(layout) & ~slots, group))
			slots &= ~layout_group(layout, group);
	return slots;
}

static uint16_t make_stale(struct layout *layout, uint16_t slots)
{
	layout->stale |= slots;
	layout->joining &= ~slots;
	return slots;
}

static uint16_t without_slot(uint16_t mask, unsigned int slot)
{
	return (mask & (SLOT_BIT(slot) - 1)) | (mask >> (slot + 1)) << slot;
}

/*
 * With no node to take the slot, one that is only down keeps it. One that has left takes a copy
 * with it, or stays as a stale cell until a node joins.
 */
static bool evict_slot(const struct worker *worker, struct inode *inode, unsigned int slot)
{
	struct layout *layout = &inode->layout;
	uint64_t members = worker->config->view.data;
	uint16_t group = layout_group(layout, slot / policy_width(layout->policy));
	uint64_t free = members & ~layout_nodes_of(layout, group);
	uint64_t spares = free & ~custody_silent(worker, AVOID_AFTER_US);
	bool has_left = !(members & HOST_BIT(layout->nodes[slot]));
	uint8_t list[MAX_HOSTS] = {0};

	spares = spares || !has_left ? spares : free;
	if (!dispensable(layout, SLOT_BIT(slot)) || (!spares && !has_left))
		return false;
	make_stale(layout, SLOT_BIT(slot));
	if (spares) {
		list_nodes(list, spares & ~layout_nodes_of(layout, layout_all(layout)) ?: spares,
			   inode->attributes.id);
		layout->nodes[slot] = list[0];
	} else if (!layout_is_coded(layout) && layout->groups == 1) {
		memmove(&layout->nodes[slot], &layout->nodes[slot + 1], LAYOUT_SLOTS - slot - 1);
		layout->stale = without_slot(layout->stale, slot);
		layout->joining = without_slot(layout->joining, slot);
		layout->policy.pieces--;
	}
	return true;
}

static uint16_t evict(const struct worker *worker, struct inode *inode, uint16_t slots)
{
	uint16_t evicted = 0;

	for (int slot = LAYOUT_SLOTS - 1; slot >= 0; slot--)
		if ((slots & SLOT_BIT(slot)) && evict_slot(worker, inode, slot))
			evicted |= SLOT_BIT(slot);
	return evicted;
}

/* Returns the slots that it was done to. */
static uint16_t act(const struct worker *worker, struct inode *inode, enum custody_action action,
		    uint16_t slots)
{
	struct layout *layout = &inode->layout;

	switch (action) {
	case CUSTODY_REBOOTED:
		layout->losses += dispensable(layout, slots) != slots;
		return make_stale(layout, dispensable(layout, slots));
	case CUSTODY_WIPED:
		if (!layout_is_redundant(layout) && !inode_is_pinned(worker, inode->attributes.id))
			slots &= layout_touched(layout, 0, inode->attributes.size);
		return make_stale(layout, slots);
	case CUSTODY_JOIN: /* not a node that is leaving: the file would seem whole without it */
		slots &= layout_slots_of(layout, worker->config->view.data);
		slots = dispensable(layout, slots & layout->stale);
		layout->joining |= slots;
		return slots;
	case CUSTODY_FINISH:
		slots &= layout->joining;
		layout->joining &= ~slots;
		layout->stale &= ~slots;
		return slots;
	case CUSTODY_EVICT:
		return evict(worker, inode, slots);
	default:
		return make_stale(layout, dispensable(layout, slots));
	}
}

uint64_t custody_change(struct worker *worker, struct inode *inode, enum custody_action action,
			uint64_t nodes)
{
	const struct inode old = *inode;
	uint16_t slots =
		view_slots_held(&worker->config->view, &old.layout, old.attributes.id, nodes);
	uint16_t done = act(worker, inode, action, slots);

	if (!done && action >= CUSTODY_WIPED)
		return 0;
	inode->layout.epoch++;
	update_chores(worker, inode->attributes.id, &old.layout, &inode->layout);
	inode_put(worker, inode);
	worker->custody->changed_event = serial_next_event(worker);
	if (action == CUSTODY_JOIN || action == CUSTODY_FINISH)
		return custody_holders(worker, &old, done);
	return nodes & ~custody_holders(worker, &old, slots & ~done);
}

void custody_end(struct worker *worker, struct inode *inode)
{
	struct layout none = {.epoch = inode->layout.epoch + 1,
			      .generation = inode->layout.generation + 1};

	update_chores(worker, inode->attributes.id, &inode->layout, &none);
	inode->layout = none;
}

bool custody_is_safe(const struct worker *worker, const struct layout *layout)
{
	return !layout->epoch || sync_covers_event(worker, worker->custody->changed_event);
}

/* A writer of a coded file has to read the rest of a row. */
void custody_grant(struct worker *worker, const struct call *call, const struct inode *inode,
		   uint8_t rights, struct reply *reply)
{
	struct ticket ticket = {inode->attributes.id,
				call->caller.key.claims.id,
				inode->layout,
				{.rights = rights}};

	if (rights && layout_is_coded(&inode->layout))
		ticket.grant.rights |= MAY_READ;
	ticket_sign(worker->ticket_keys, &ticket, worker->now_ns / NS_PER_US);
	reply->parts |= REPLY_LAYOUT | REPLY_GRANT;
	reply->layout = ticket.layout;
	reply->grant = ticket.grant;
}

static bool count_one(void *stale_files, const struct key *key, struct bytes value)
{
	(void)value;
	((uint64_t *)stale_files)[key->id - chore_owner(CHORE_REPAIR, 0)]++;
	return true;
}

const uint64_t *custody_count_stale(struct worker *worker)
{
	struct custody *custody = worker->custody;

	if (custody->has_counted)
		return custody->stale_files;
	memset(custody->stale_files, 0, sizeof(custody->stale_files));
	for (uint16_t shard = 0; shard < SHARDS; shard++) {
		struct key after = {chore_owner(CHORE_REPAIR, 0), 0, "", shard, RECORD_EXTRA, 0};

		if (worker->placement.shard_worker[shard] == worker->number &&
		    store_scan(worker->store, &after, after.id + MAX_HOSTS - 1, count_one,
			       custody->stale_files))
			return NULL;
	}
	custody->has_counted = true;
	return custody->stale_files;
}

static void open_custody(struct worker *worker)
{
	worker->custody = must_alloc(sizeof(*worker->custody));
	for (int node = 0; node < MAX_HOSTS; node++)
		custody_hear(worker, node);
}

/* What the journal has given back may not have been synced. */
static void start_custody(struct worker *worker)
{
	worker->custody->changed_event = serial_last_event(worker);
}

static void close_custody(struct worker *worker)
{
	free(worker->custody);
}

const struct module custody_module = {
	.open = open_custody, .start = start_custody, .close = close_custody};
