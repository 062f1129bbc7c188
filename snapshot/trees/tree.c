/* Reads and writes the records of a tree as a worker with names placed by parent would. */
#include "snapshot/trees/tree.h"

#include <errno.h>
#include <stdlib.h>

#include "mds/store/store.h"
#include "snapshot/tables/layer_disk.h"

#define CHANGES_PER_COMMIT 256
#define EXTRAS_MAX_BYTES (8 * MIB)

static void dump_nothing(void *context)
{
	(void)context;
}

int tree_open(struct tree *tree, struct run *run, const struct table_list *tables,
	      uint64_t memory_bytes, struct error *error)
{
	*tree = (struct tree){run, error, .disk = layer_disk_new(run, tables, memory_bytes)};
	table_list_add(&tree->tables, tables->all, tables->count);
	return store_open(&tree->store, tree->disk,
			  &(struct store_options){memory_bytes, .dump = dump_nothing}, error);
}

void tree_close(struct tree *tree)
{
	store_close(tree->store);
	layer_disk_free(tree->disk);
	table_list_free(&tree->tables);
	*tree = (struct tree){0};
}

int tree_finish(struct tree *tree)
{
	const struct table_list *own = layer_disk_tables(tree->disk);
	int result = store_flush(tree->store, tree->error);

	table_list_add(&tree->tables, own->all, own->count);
	return result;
}

static int unreadable(const struct tree *tree)
{
	if (tree->run->is_damaged)
		*tree->error = tree->run->damage;
	else
		error_format(tree->error, "a table has a record that makes no sense");
	return -EIO;
}

/* Reading */

int tree_get(struct tree *tree, const struct key *key, struct bytes *value)
{
	int result = store_get(tree->store, key, value);

	return result == -EIO ? unreadable(tree) : result;
}

static bool decode_target(struct target *target, struct bytes value)
{
	struct codec codec = decoder(value);

	codec_target(&codec, target);
	return codec_is_complete(&codec) && target->id > ROOT_ID;
}

int tree_lookup(struct tree *tree, uint64_t directory, struct bytes name, struct target *target)
{
	struct key key = reference_key(PLACE_BY_PARENT, directory, name);
	struct bytes value;
	int result = directory ? tree_get(tree, &key, &value) : -ENOENT;

	*target = (struct target){0};
	if (result)
		return result == -ENOENT ? 0 : result;
	return decode_target(target, value) ? 0 : unreadable(tree);
}

int tree_inode(struct tree *tree, uint64_t id, struct inode *inode)
{
	struct key key = inode_key(id);
	struct bytes value;
	int result = tree_get(tree, &key, &value);

	if (result == -ENOENT)
		error_format(tree->error, "a table names inode %" PRIu64 ", and none has it", id);
	if (result)
		return result;

	struct codec codec = decoder(value);

	codec_inode(&codec, inode);
	return codec_is_complete(&codec) && inode->attributes.id == id ? 0 : unreadable(tree);
}

int tree_inode_at(struct tree *tree, uint64_t directory, struct target target, struct inode *inode)
{
	int result = tree_inode(tree, target.id, inode);

	if (!result && (!inode_is(inode, target.type) ||
			(target.type == TYPE_DIRECTORY && inode->parent != directory)))
		return unreadable(tree);
	return result;
}

struct filling {
	struct names *page;
	bool is_damaged;
};

static bool add_name(void *context, const struct key *key, struct bytes value)
{
	struct filling *filling = context;
	struct name *name = &filling->page->all[filling->page->count++];

	name->size = key->name_size;
	memcpy(name->bytes, key->name, key->name_size);
	filling->is_damaged = !decode_target(&name->target, value) || !name->size ||
			      !name_is_sound(key_name(key)) ||
			      key->hash != name_hash(key->id, key_name(key));
	return !filling->is_damaged && filling->page->count < PAGE_NAMES;
}

int tree_list(struct tree *tree, uint64_t directory, struct names *page)
{
	struct name last = page->count ? page->all[page->count - 1] : (struct name){.size = 0};
	struct key after = entry_key(directory, name_bytes(&last));
	struct filling filling = {page, false};

	after.kind = RECORD_REFERENCE;
	page->count = 0;
	if ((directory && store_scan(tree->store, &after, directory, add_name, &filling)) ||
	    filling.is_damaged)
		return unreadable(tree);
	page->is_last = page->count < PAGE_NAMES;
	return 0;
}

static bool copy_extra(void *context, const struct key *key, struct bytes value)
{
	struct buffer *extras = context;
	size_t room = key->name_size + value.size + 8;
	struct bytes name = key_name(key);

	if (!name.size || key->name[0] == EXTRA_LINK)
		return true;
	extras->data = must_realloc(extras->data, extras->size + room);

	struct codec codec = encoder(extras->data + extras->size, room);

	codec_bytes(&codec, &name, NAME_MAX_BYTES);
	codec_bytes(&codec, &value, RECORD_MAX_BYTES);
	extras->size += codec_done(&codec).size;
	return extras->size <= EXTRAS_MAX_BYTES;
}

int tree_visit_extras(struct tree *tree, const struct inode *inode, extra_visit_fn *visit,
		      void *context)
{
	struct key start = extra_key(inode->attributes.id, NO_KEY);
	struct buffer extras = {0};
	int result = 0;

	if (!(inode->flags & INODE_HAS_EXTRAS))
		return 0;
	if (store_scan(tree->store, &start, start.id, copy_extra, &extras) ||
	    extras.size > EXTRAS_MAX_BYTES)
		result = unreadable(tree);
	for (struct codec codec =
		     decoder(extras.size ? (struct bytes){extras.data, extras.size} : NO_KEY);
	     !result && codec_left(&codec);) {
		struct bytes name = {"", 0}, value = name;

		codec_bytes(&codec, &name, NAME_MAX_BYTES);
		codec_bytes(&codec, &value, RECORD_MAX_BYTES);
		result = visit(context, name, value);
	}
	free(extras.data);
	return result;
}

/* Changing */

static int count_change(struct tree *tree)
{
	return ++tree->changes % CHANGES_PER_COMMIT ? 0 : store_commit(tree->store, tree->error);
}

static int put(struct tree *tree, const struct key *key, struct bytes value)
{
	store_put(tree->store, key, value);
	return count_change(tree);
}

int tree_delete(struct tree *tree, const struct key *key)
{
	store_delete(tree->store, key);
	return count_change(tree);
}

int tree_put_inode(struct tree *tree, struct inode *inode)
{
	uint8_t value[INODE_MAX_BYTES];
	struct codec codec = encoder(value, sizeof(value));
	struct key key = inode_key(inode->attributes.id);

	codec_inode(&codec, inode);
	return put(tree, &key, codec_done(&codec));
}

int tree_put_extra(struct tree *tree, uint64_t id, struct bytes name, struct bytes value)
{
	struct key key = extra_key(id, name);

	return put(tree, &key, value);
}

struct owner {
	struct tree *tree;
	uint64_t id;
};

static int delete_extra(void *context, struct bytes name, struct bytes value)
{
	const struct owner *owner = context;
	struct key key = extra_key(owner->id, name);

	(void)value;
	return tree_delete(owner->tree, &key);
}

int tree_delete_extras(struct tree *tree, const struct inode *inode)
{
	return tree_visit_extras(tree, inode, delete_extra,
				 &(struct owner){tree, inode->attributes.id});
}

/* Puts the name and its link record, or deletes them. */
static int set_name(struct tree *tree, struct inode *directory, struct bytes name,
		    struct target target, bool is_there)
{
	struct key key = reference_key(PLACE_BY_PARENT, directory->attributes.id, name);
	uint8_t value[sizeof(target)];
	struct codec codec = encoder(value, sizeof(value));
	int change = is_there ? 1 : -1, result = 0;

	directory->attributes.size += change;
	directory->attributes.nlink += target.type == TYPE_DIRECTORY ? change : 0;
	if (id_shard(target.id) != key.shard) {
		struct extra_name storage;
		struct key link = link_key(&storage, target.id, key.id, key.hash);

		result = is_there ? put(tree, &link, name) : tree_delete(tree, &link);
	}
	codec_target(&codec, &target);
	return result ?: is_there ? put(tree, &key, codec_done(&codec)) : tree_delete(tree, &key);
}

int tree_add(struct tree *tree, struct inode *directory, struct bytes name, struct inode *inode)
{
	uint64_t parent = directory->attributes.id;
	uint8_t type = mode_type(inode->attributes.mode);
	struct key key = reference_key(PLACE_BY_PARENT, parent, name);

	inode->attributes.id = layer_disk_new_id(
		tree->disk, type, type == TYPE_DIRECTORY ? hash_shard(key.hash) : key.shard);
	if (!inode->attributes.id)
		return unreadable(tree);
	inode->parent = type == TYPE_DIRECTORY ? parent : 0;
	inode->attributes.nlink = type == TYPE_DIRECTORY ? inode->attributes.nlink : 1;
	inode->version = 0;
	return tree_put_inode(tree, inode)
		       ?: set_name(tree, directory, name,
				   (struct target){inode->attributes.id, type}, true);
}

int tree_link(struct tree *tree, struct inode *directory, struct bytes name, uint64_t id)
{
	struct inode inode;
	int result = tree_inode(tree, id, &inode);

	if (result)
		return result;
	inode.attributes.nlink++;
	inode.version++;
	return tree_put_inode(tree, &inode)
		       ?: set_name(tree, directory, name,
				   (struct target){id, mode_type(inode.attributes.mode)}, true);
}

int tree_unlink(struct tree *tree, struct inode *directory, struct bytes name, struct target target)
{
	struct key key = inode_key(target.id);
	struct inode inode;
	int result = tree_inode(tree, target.id, &inode)
			     ?: set_name(tree, directory, name, target, false);

	if (result)
		return result;
	if (target.type != TYPE_DIRECTORY && inode.attributes.nlink-- > 1)
		return tree_put_inode(tree, &inode);
	return tree_delete_extras(tree, &inode) ?: tree_delete(tree, &key);
}

int trail_enter(struct trail *trail, struct bytes name, struct error *error)
{
	if (trail->depth == MAX_TREE_DEPTH)
		return error_set(error, ELOOP, "%.200s...: more than %d directories deep",
				 trail->text, MAX_TREE_DEPTH);
	trail->depth++;
	trail->text[trail->size++] = '/';
	memcpy(trail->text + trail->size, name.data, name.size);
	trail->size += name.size;
	trail->text[trail->size] = '\0';
	return 0;
}

void trail_leave(struct trail *trail)
{
	trail->depth--;
	trail->size = (char *)memrchr(trail->text, '/', trail->size) - trail->text;
	trail->text[trail->size] = '\0';
}
