/* Link records, pins, and the end of an inode with all that belongs to it. */
#include "mds/files/lifetime.h"

#include "common/base/idmap.h"
#include "mds/core/records.h"
#include "mds/files/custody.h"
#include "mds/files/garbage.h"
#include "mds/quota/account.h"
#include "mds/recovery/orphans.h"
#include "mds/snapshot/cut.h"

struct pin {
	struct idmap_node node;
	uint32_t count;
};

struct pins {
	struct idmap inodes;
	size_t directories;
};

void link_record_put(struct worker *worker, const struct inode *inode, const struct key *name)
{
	struct extra_name storage;

	if (id_shard(inode->attributes.id) != name->shard) {
		struct key key = link_key(&storage, inode->attributes.id, name->id, name->hash);

		store_put(worker->store, &key, key_name(name));
	}
}

void link_record_delete(struct worker *worker, const struct inode *inode, const struct key *name)
{
	struct extra_name storage;

	if (id_shard(inode->attributes.id) != name->shard) {
		struct key key = link_key(&storage, inode->attributes.id, name->id, name->hash);

		store_delete(worker->store, &key);
	}
}

int link_record_find(struct worker *worker, uint64_t id, const struct key *name)
{
	struct extra_name storage;
	struct key key = link_key(&storage, id, name->id, name->hash);
	struct bytes value;

	return store_get(worker->store, &key, &value);
}

struct found_name {
	char bytes[NAME_MAX_BYTES];
	size_t size;
};

static bool copy_name(void *context, const struct key *key, struct bytes value)
{
	struct found_name *name = context;

	(void)value;
	name->size = key->name_size;
	memcpy(name->bytes, key->name, key->name_size);
	return false;
}

static void delete_extras(struct worker *worker, uint64_t id)
{
	for (struct found_name name = {.size = 0};;) {
		struct found_name last = name;
		struct key key = extra_key(id, (struct bytes){last.bytes, last.size});

		if (last.size)
			store_delete(worker->store, &key);
		name.size = 0;
		if (!record_found(worker, store_scan(worker->store, &key, id, copy_name, &name)) ||
		    !name.size)
			return;
	}
}

void inode_end(struct worker *worker, struct inode *inode)
{
	uint64_t id = inode->attributes.id, size = inode->attributes.size;

	if (cut_spares(worker, inode)) {
		inode_put(worker, inode);
		return;
	}
	if (worker->io.on_file_end && size && inode_is(inode, TYPE_FILE))
		worker->io.on_file_end(worker->io.context, id);
	inode_delete(worker, id);
	account_remove(worker, inode);
	if (inode->flags & INODE_HAS_EXTRAS)
		delete_extras(worker, id);
	if (inode->layout.groups) {
		FOR_EACH_BIT(node, custody_holders(worker, inode,
						   layout_touched(&inode->layout, 0, size)))
			garbage_add(worker, node, id);
		custody_end(worker, inode);
	}

	/* Only after a power loss, or a failed import, does a directory end with entries. */
	if (inode_is(inode, TYPE_DIRECTORY) && size != 0)
		orphans_doom(worker, id);
}

void inode_unlink(struct worker *worker, struct inode *inode, const struct key *name)
{
	struct attributes *attributes = &inode->attributes;

	link_record_delete(worker, inode, name);
	attributes->nlink -= attributes->nlink > 0;
	attributes->ctime_ns = worker->now_ns;
	if (inode_is(inode, TYPE_DIRECTORY) ||
	    (attributes->nlink == 0 && !inode_is_pinned(worker, attributes->id)))
		inode_end(worker, inode);
	else
		inode_put(worker, inode);
}

bool inode_is_pinned(const struct worker *worker, uint64_t id)
{
	return idmap_find(&worker->pins->inodes, id);
}

void inode_pin(struct worker *worker, uint64_t id)
{
	struct pin *pin = idmap_find(&worker->pins->inodes, id);

	if (!pin) {
		pin = must_alloc(sizeof(*pin));
		idmap_add(&worker->pins->inodes, &pin->node, id);
		worker->pins->directories += id_is_directory(id);
	}
	pin->count++;
}

void inode_unpin(struct worker *worker, uint64_t id)
{
	struct pin *pin = idmap_find(&worker->pins->inodes, id);
	struct inode inode;

	if (--pin->count > 0)
		return;
	idmap_remove(&worker->pins->inodes, &pin->node);
	worker->pins->directories -= id_is_directory(id);
	free(pin);

	/* In a replay, the records that follow from this are in the journal already. */
	if (worker_has_started(worker) && record_found(worker, inode_get(worker, id, &inode)) &&
	    inode.attributes.nlink == 0)
		inode_end(worker, &inode);
}

bool pins_have_directory(const struct worker *worker)
{
	return worker->pins->directories;
}

void pins_visit(struct worker *worker, void (*visit)(struct worker *worker, uint64_t id))
{
	for (const struct idmap_node *pin = idmap_oldest(&worker->pins->inodes); pin;
	     pin = idmap_next(pin))
		visit(worker, pin->id);
}

static void open_pins(struct worker *worker)
{
	worker->pins = must_alloc(sizeof(*worker->pins));
}

static void close_pins(struct worker *worker)
{
	idmap_free_all(&worker->pins->inodes);
	free(worker->pins);
}

const struct module lifetime_module = {.open = open_pins, .close = close_pins};
