/*
 * A three-way merge. What is taken from their tree gets a new id in ours, so ids cannot collide,
 * and no mix of renames can make a cycle or give a directory two names.
 */
#include "snapshot/trees/merge.h"

#include <errno.h>
#include <stdlib.h>

#include "snapshot/trees/compare.h"
#include "snapshot/trees/copies.h"

const char *const conflict_rule_names[] = {"last-writer-wins", "first-wins", "fail", NULL};

struct merge {
	struct tree *ours;
	struct pair pair; /* the base, and theirs */
	struct merging merging;
	struct copy_map links;
	struct trail trail;
};

/* One of our directories, while it is being merged into. */
struct level {
	struct merge *merge;
	struct inode directory;
	uint64_t theirs;
	bool is_new, has_changed;
};

/* One name in it. */
struct sides {
	struct bytes name;
	struct target base, theirs, ours;
};

static difference_fn merge_name;

/* Says whether theirs wins. */
static bool conflict(struct merge *merge)
{
	if (merge->merging.on_conflict)
		merge->merging.on_conflict(merge->merging.context,
					   merge->trail.size ? merge->trail.text : "/");
	return merge->merging.rule == LAST_WINS;
}

struct copying {
	struct tree *ours;
	uint64_t id;
};

static int copy_extra(void *context, struct bytes name, struct bytes value)
{
	const struct copying *copying = context;

	return tree_put_extra(copying->ours, copying->id, name, value);
}

static int copy_extras(struct merge *merge, const struct inode *theirs, uint64_t id)
{
	return tree_visit_extras(&merge->pair.after, theirs, copy_extra,
				 &(struct copying){merge->ours, id});
}

/* A directory comes empty. */
static int copy(struct level *level, struct sides *sides)
{
	struct merge *merge = level->merge;
	uint64_t linked = copy_map_find(&merge->links, sides->theirs.id);
	struct inode theirs, inode;
	int result = tree_inode_at(&merge->pair.after, level->theirs, sides->theirs, &theirs);

	level->has_changed = true;
	if (result || linked)
		return result ?: tree_link(merge->ours, &level->directory, sides->name, linked);
	inode = theirs;
	if (inode_is(&inode, TYPE_DIRECTORY)) {
		inode.attributes.size = 0;
		inode.attributes.nlink = 2;
	}
	result = tree_add(merge->ours, &level->directory, sides->name, &inode);
	sides->ours = (struct target){inode.attributes.id, sides->theirs.type};
	if (!result && !inode_is(&inode, TYPE_DIRECTORY) && theirs.attributes.nlink > 1)
		copy_map_add(&merge->links, sides->theirs.id, inode.attributes.id);
	return result ?: copy_extras(merge, &theirs, inode.attributes.id);
}

static int remove_all(struct merge *merge, struct inode *directory, struct bytes name,
		      struct target target)
{
	if (target.type != TYPE_DIRECTORY)
		return tree_unlink(merge->ours, directory, name, target);

	int result = trail_enter(&merge->trail, name, merge->ours->error);

	if (result)
		return result;

	struct names *page = must_alloc(sizeof(*page));
	struct inode inner = {.attributes.id = target.id};

	while (!result && !page->is_last) {
		result = tree_list(merge->ours, target.id, page);
		for (size_t i = 0; !result && i < page->count; i++)
			result = remove_all(merge, &inner, name_bytes(&page->all[i]),
					    page->all[i].target);
	}
	free(page);
	trail_leave(&merge->trail);
	return result ?: tree_unlink(merge->ours, directory, name, target);
}

static int remove_ours(struct level *level, struct sides *sides)
{
	struct target ours = sides->ours;

	sides->ours = (struct target){0};
	level->has_changed |= ours.id != 0;
	return ours.id ? remove_all(level->merge, &level->directory, sides->name, ours) : 0;
}

/* Whether ours is what that tree has, which may be nothing. No directory is. */
static int ours_is(struct merge *merge, struct target ours, struct tree *tree, struct target other,
		   bool *is_same)
{
	*is_same = !ours.id && !other.id;
	if (!ours.id || ours.type != other.type || ours.type == TYPE_DIRECTORY)
		return 0;
	return inodes_are_equal(merge->ours, ours.id, tree, other.id, is_same);
}

/* Directories */

/* If both have made it, it is the first one's. */
static int merge_attributes(struct level *level, uint64_t base)
{
	struct merge *merge = level->merge;
	struct inode *ours = &level->directory, theirs;
	uint64_t id = ours->attributes.id;
	bool is_theirs_old = true, is_ours_old = false, are_equal = false;
	struct tree *before = &merge->pair.before, *after = &merge->pair.after;
	int result = tree_inode(after, level->theirs, &theirs);

	if (!result && base)
		result = inodes_are_equal(before, base, after, level->theirs, &is_theirs_old);
	if (!result && !is_theirs_old)
		result = inodes_are_equal(before, base, merge->ours, id, &is_ours_old)
				 ?: inodes_are_equal(after, level->theirs, merge->ours, id,
						     &are_equal);
	if (result)
		return result;
	if (level->has_changed && theirs.attributes.mtime_ns > ours->attributes.mtime_ns) {
		ours->attributes.mtime_ns = theirs.attributes.mtime_ns;
		ours->attributes.ctime_ns = theirs.attributes.ctime_ns;
	}
	if (is_theirs_old || are_equal || (!is_ours_old && !conflict(merge)))
		return 0;

	result = tree_delete_extras(merge->ours, ours) ?: copy_extras(merge, &theirs, id);
	theirs.parent = ours->parent;
	theirs.attributes.id = id;
	theirs.attributes.size = ours->attributes.size;
	theirs.attributes.nlink = ours->attributes.nlink;
	*ours = theirs;
	level->has_changed = true;
	return result;
}

static int merge_directory(struct merge *merge, uint64_t base, uint64_t theirs, uint64_t ours,
			   bool is_new, bool *is_empty)
{
	struct level *level = must_alloc(sizeof(*level));

	*level = (struct level){merge, .theirs = theirs, .is_new = is_new};

	int result = tree_inode(merge->ours, ours, &level->directory)
			     ?: pair_compare(&merge->pair, base, theirs, merge_name, level);

	if (!result && theirs && !is_new)
		result = merge_attributes(level, base);
	if (!result && level->has_changed)
		result = tree_put_inode(merge->ours, &level->directory);
	*is_empty = !level->directory.attributes.size;
	free(level);
	return result;
}

static int stop_at_first(void *context, enum difference difference, const char *path, uint8_t type)
{
	(void)context, (void)difference, (void)path, (void)type;
	return 1;
}

/* Theirs is a directory. If we have removed it, it comes back with only what they have changed. */
static int take_directory(struct level *level, struct sides *sides)
{
	struct merge *merge = level->merge;
	uint64_t base = directory_of(sides->base);
	bool is_empty, is_old;

	if (directory_of(sides->ours))
		return merge_directory(merge, base, sides->theirs.id, sides->ours.id, false,
				       &is_empty);

	int result =
		base ? pair_diff(&merge->pair, base, sides->theirs.id, stop_at_first, NULL) : 1;

	if (result <= 0)
		return result;
	if (sides->ours.id) {
		result = ours_is(merge, sides->ours, &merge->pair.before, sides->base, &is_old);
		if (result || (!is_old && !conflict(merge)))
			return result;
		base = 0;
	}
	result = remove_ours(level, sides)
			 ?: copy(level, sides)
				    ?: merge_directory(merge, base, sides->theirs.id,
						       sides->ours.id, true, &is_empty);
	return !result && base && is_empty ? remove_ours(level, sides) : result;
}

/* Theirs is a file of some kind, or nothing. What we have added to a directory keeps it alive. */
static int take_file(struct level *level, struct sides *sides)
{
	struct merge *merge = level->merge;
	bool is_empty = false, is_theirs, is_old;
	int result = 0;

	if (directory_of(sides->base)) {
		if (directory_of(sides->ours))
			result = merge_directory(merge, sides->base.id, 0, sides->ours.id, false,
						 &is_empty);
		if (!result && is_empty)
			result = remove_ours(level, sides);
		if (result || !sides->theirs.id)
			return result;
		sides->base = (struct target){0};
	}
	result = ours_is(merge, sides->ours, &merge->pair.after, sides->theirs, &is_theirs)
			 ?: ours_is(merge, sides->ours, &merge->pair.before, sides->base, &is_old);
	if (result || is_theirs || (!is_old && !conflict(merge)))
		return result;
	return remove_ours(level, sides) ?: sides->theirs.id ? copy(level, sides) : 0;
}

static int merge_name(void *context, struct bytes name, struct target before, struct target after)
{
	struct level *level = context;
	struct merge *merge = level->merge;
	struct sides sides = {name, before, after, {0}};
	int result = tree_lookup(merge->ours, level->is_new ? 0 : level->directory.attributes.id,
				 name, &sides.ours)
			     ?: trail_enter(&merge->trail, name, merge->ours->error);

	if (result)
		return result;
	result = (directory_of(after) ? take_directory : take_file)(level, &sides);
	trail_leave(&merge->trail);
	return result;
}

int tree_merge(struct tree *ours, const struct table_list *base, const struct table_list *theirs,
	       const struct merging *merging)
{
	struct merge *merge = must_alloc(sizeof(*merge));
	int result = pair_open(&merge->pair, ours->run, base, theirs, ours->error);

	merge->ours = ours;
	merge->merging = *merging;
	if (!result)
		result = merge_directory(merge, tree_root(&merge->pair.before),
					 tree_root(&merge->pair.after), ROOT_ID, false,
					 &(bool){false});
	pair_close(&merge->pair);
	copy_map_free(&merge->links);
	free(merge);
	return result;
}
