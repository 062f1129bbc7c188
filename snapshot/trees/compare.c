/* Walks two trees side by side, and leaves out what their own tables have not touched. */
#include "snapshot/trees/compare.h"

#include <errno.h>
#include <stdlib.h>
#include <xxhash.h>

#include "snapshot/contents/content.h"
#include "snapshot/tables/stack.h"

struct touching {
	struct pair *pair;
	struct tree *own, *other;
	int result;
};

/* Any change to a directory's names or an inode's extras also changes the inode. */
static int touch(struct touching *touching, uint64_t id)
{
	struct idmap *touched = &touching->pair->touched;
	struct inode inode;
	int result = tree_inode(touching->other, id, &inode);

	if (result)
		return result == -ENOENT ? 0 : result;
	touching->pair->has_touched_files |= !inode_is(&inode, TYPE_DIRECTORY);
	while (id && !result && !idmap_find(touched, id)) {
		idmap_add(touched, must_alloc(sizeof(struct idmap_node)), id);
		result = tree_inode(touching->own, id, &inode);
		id = inode.parent;
	}
	return result;
}

static bool touch_record(void *context, struct bytes encoded, struct bytes value)
{
	struct touching *touching = context;
	struct key key;

	(void)value;
	if (key_decode(&key, RECORD_INODE, encoded))
		touching->result = touch(touching, key.id);
	return !touching->result;
}

static int touch_own(struct pair *pair, struct tree *own, struct tree *other, size_t shared)
{
	struct stack *delta =
		stack_new(own->run, own->tables.all + shared, own->tables.count - shared);
	struct touching touching = {pair, own, other, 0};
	int result = stack_scan(delta, RECORD_INODE, NO_KEY, NO_KEY, touch_record, &touching);

	stack_free(delta);
	if (result)
		*own->error = own->run->damage;
	return result ?: touching.result;
}

int pair_open(struct pair *pair, struct run *run, const struct table_list *before,
	      const struct table_list *after, struct error *error)
{
	size_t shared = table_list_shared(before, after);

	*pair = (struct pair){.shares_tables = shared};

	int result = tree_open(&pair->before, run, before, READER_MEMORY_BYTES, error)
			     ?: tree_open(&pair->after, run, after, READER_MEMORY_BYTES, error);

	if (result || !shared)
		return result;
	return touch_own(pair, &pair->before, &pair->after, shared)
		       ?: touch_own(pair, &pair->after, &pair->before, shared);
}

void pair_close(struct pair *pair)
{
	tree_close(&pair->before);
	tree_close(&pair->after);
	idmap_free_all(&pair->touched);
}

/* Inodes */

/* Data counts by its identity, not by where it lies. */
static int add_to_digest(void *digest, struct bytes name, struct bytes value)
{
	struct content content;

	if (is_content_name(name) && content_decode(&content, value))
		value = (struct bytes){&content.identity, sizeof(content.identity)};
	*(uint64_t *)digest +=
		XXH3_64bits_withSeed(value.data, value.size, XXH3_64bits(name.data, name.size));
	return 0;
}

static bool acls_are_equal(const struct acl *a, const struct acl *b)
{
	return a->count == b->count && !memcmp(a->entries, b->entries, a->count * ACL_ENTRY_BYTES);
}

/* A file that gains or loses a name changes under all of them, so that they stay linked. */
static bool fields_are_equal(const struct inode *a, const struct inode *b)
{
	const struct attributes *x = &a->attributes, *y = &b->attributes;

	if (x->mode != y->mode || x->uid != y->uid || x->gid != y->gid ||
	    policy_pack(a->policy) != policy_pack(b->policy) || !acls_are_equal(&a->acl, &b->acl) ||
	    !acls_are_equal(&a->default_acl, &b->default_acl))
		return false;
	return inode_is(a, TYPE_DIRECTORY) ||
	       (x->size == y->size && x->mtime_ns == y->mtime_ns &&
		((x->nlink <= 1 && y->nlink <= 1) || x->ctime_ns == y->ctime_ns));
}

int inodes_are_equal(struct tree *a, uint64_t in_a, struct tree *b, uint64_t in_b, bool *are_equal)
{
	uint64_t digests[2] = {0, 0};
	struct inode x, y;
	int result = tree_inode(a, in_a, &x) ?: tree_inode(b, in_b, &y);

	*are_equal = false;
	if (result || !fields_are_equal(&x, &y))
		return result;
	result = tree_visit_extras(a, &x, add_to_digest, &digests[0])
			 ?: tree_visit_extras(b, &y, add_to_digest, &digests[1]);
	*are_equal = digests[0] == digests[1];
	return result;
}

/* Directories */

/* A file does not know its directories, so one that is touched may be in any. */
static bool is_untouched(const struct pair *pair, struct target before, struct target after)
{
	return pair->shares_tables && before.id == after.id &&
	       !idmap_find(&pair->touched, after.id) &&
	       (after.type != TYPE_DIRECTORY || !pair->has_touched_files);
}

static int compare_name(struct pair *pair, uint64_t before, const struct name *name,
			difference_fn *visit, void *context)
{
	struct target old, new = name->target;
	bool are_equal = false;
	int result = tree_lookup(&pair->before, before, name_bytes(name), &old);

	if (result || is_untouched(pair, old, new))
		return result;
	if (old.type == new.type &&new.type != TYPE_DIRECTORY)
		result = inodes_are_equal(&pair->before, old.id, &pair->after, new.id, &are_equal);
	return result || are_equal ? result : visit(context, name_bytes(name), old, new);
}

static int check_removal(struct pair *pair, uint64_t after, const struct name *name,
			 difference_fn *visit, void *context)
{
	struct target new;
	int result = tree_lookup(&pair->after, after, name_bytes(name), &new);

	return result || new.id ? result : visit(context, name_bytes(name), name->target, new);
}

int pair_compare(struct pair *pair, uint64_t before, uint64_t after, difference_fn *visit,
		 void *context)
{
	struct names *page = must_realloc(NULL, sizeof(*page));
	int result = 0;

	for (page->count = page->is_last = 0; !result && !page->is_last;) {
		result = tree_list(&pair->before, before, page);
		for (size_t i = 0; !result && i < page->count; i++)
			result = check_removal(pair, after, &page->all[i], visit, context);
	}
	for (page->count = page->is_last = 0; !result && !page->is_last;) {
		result = tree_list(&pair->after, after, page);
		for (size_t i = 0; !result && i < page->count; i++)
			result = compare_name(pair, before, &page->all[i], visit, context);
	}
	free(page);
	return result;
}

/* Whole trees */

struct diff {
	struct pair *pair;
	path_visit_fn *visit;
	void *context;
	struct trail trail;
};

static difference_fn diff_name;

static int diff_directories(struct diff *diff, uint64_t before, uint64_t after)
{
	struct pair *pair = diff->pair;
	bool are_equal = true;
	int result = before && after ? inodes_are_equal(&pair->before, before, &pair->after, after,
							&are_equal)
				     : 0;

	if (!result && !are_equal)
		result = diff->visit(diff->context, MODIFIED,
				     diff->trail.size ? diff->trail.text : "/", TYPE_DIRECTORY);
	return result || !(before || after) ? result
					    : pair_compare(pair, before, after, diff_name, diff);
}

static int diff_name(void *context, struct bytes name, struct target before, struct target after)
{
	struct diff *diff = context;
	const char *path = diff->trail.text;
	int result = trail_enter(&diff->trail, name, diff->pair->after.error);

	if (result)
		return result;
	if (before.type != after.type && before.id)
		result = diff->visit(diff->context, REMOVED, path, before.type);
	if (before.type != after.type && after.id && !result)
		result = diff->visit(diff->context, ADDED, path, after.type);
	if (before.type == after.type && after.type != TYPE_DIRECTORY)
		result = diff->visit(diff->context, MODIFIED, path, after.type);
	result = result ?: diff_directories(diff, directory_of(before), directory_of(after));
	trail_leave(&diff->trail);
	return result;
}

int pair_diff(struct pair *pair, uint64_t before, uint64_t after, path_visit_fn *visit,
	      void *context)
{
	struct diff *diff = must_realloc(NULL, sizeof(*diff));

	diff->pair = pair;
	diff->visit = visit;
	diff->context = context;
	diff->trail.depth = diff->trail.size = 0;
	diff->trail.text[0] = '\0';

	int result = diff_directories(diff, before, after);

	free(diff);
	return result;
}
