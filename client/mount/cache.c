/*
 * Caches attributes. The kernel asks for a directory's after each change in it, and a server would
 * have to aggregate to answer; so our own changes are patched into the cache instead.
 */
#include "client/mount/cache.h"

#include <sys/stat.h>

#define PREFERRED_IO_BYTES (128 * KIB)
#define STAT_BLOCK_BYTES 512
#define GUESS_ERROR_NS NS_PER_S

/*
 * A time that has been shown must not change while the directory does not: tar would take that for
 * a change. The guess was made after the removal, so it covers all that happened before it.
 */
static void keep_guess(struct node *node)
{
	struct attributes *attributes = &node->attributes;

	if (!node->guessed_ns)
		return;
	if (!node->actual_ns) {
		int64_t error_ns = node->guessed_ns - attributes->ctime_ns;

		if (error_ns < 0 || error_ns > GUESS_ERROR_NS) {
			node->guessed_ns = 0;
			return;
		}
		node->actual_ns = attributes->ctime_ns;
	}
	if (attributes->mtime_ns == node->actual_ns)
		attributes->mtime_ns = node->guessed_ns;
	if (attributes->ctime_ns == node->actual_ns)
		attributes->ctime_ns = node->guessed_ns;
}

static bool is_overtaken(const struct task *task, const struct node *node)
{
	return node->changes_in_flight || node->changed_tick > task->started_tick;
}

void cache_learn(const struct task *task, struct node *node, const struct attributes *attributes)
{
	bool overtaken = is_overtaken(task, node);

	if (overtaken && cache_is_fresh(node))
		return;
	node->attributes = *attributes;
	node->attributes_until_us =
		overtaken || node->is_written ? 0 : task->started_us + task->mount->cache_us;
	if (!overtaken)
		keep_guess(node);
	files_merge_attributes(task->mount->fs, &node->attributes);
}

void cache_learn_inode(const struct task *task, struct node *node, const struct reply *reply)
{
	cache_learn(task, node, &reply->attributes);
	if (!(reply->parts & REPLY_HANDLE))
		return;
	node_set_handle(node, &reply->handle);
	if (node_is_directory(node) && !is_overtaken(task, node))
		node->acls_until_us = node->attributes_until_us;
}

void cache_note_made(const struct task *task, struct node *node)
{
	node->no_capability_until_us = node->attributes_until_us;
	if (!task->operation.at.handle.default_acl.count)
		node->acls_until_us = node->attributes_until_us;
}

void cache_note_changed(const struct task *task, const struct attributes *attributes)
{
	struct node *node = task->node;
	bool is_alone = node->changes_in_flight == 1 && node->changed_tick < task->started_tick;

	/* The ctime, by which keep_guess() would know the removal, has just been replaced. */
	if (node->guessed_ns && !node->actual_ns && attributes->mtime_ns <= node->guessed_ns &&
	    attributes->mtime_ns >= node->guessed_ns - GUESS_ERROR_NS &&
	    task->settings.mtime_ns == TIME_OMIT)
		node->actual_ns = attributes->mtime_ns;
	if (!node->actual_ns || task->settings.mtime_ns != TIME_OMIT)
		node->guessed_ns = 0;

	node->attributes = *attributes;
	keep_guess(node);
	files_merge_attributes(task->mount->fs, &node->attributes);

	if (!is_alone)
		cache_expire(node);
	else if (!node_is_directory(node))
		node->attributes_until_us = task->started_us + task->mount->cache_us;
}

void cache_patch_directory(struct node *directory, int entries, int subdirectories, int64_t time_ns)
{
	struct attributes *attributes = &directory->attributes;
	bool is_guess = time_ns == TIME_NOW;

	/* What is not fresh will be fetched before it is shown, so it needs no guess. */
	directory->guessed_ns = is_guess && cache_is_fresh(directory) ? clock_real_ns() : 0;
	directory->actual_ns = 0;
	if (!cache_is_fresh(directory))
		return;

	/* Another client has added what we removed. */
	if ((int64_t)attributes->size + entries < 0 ||
	    (int)attributes->nlink + subdirectories < 2) {
		directory->guessed_ns = 0;
		cache_expire(directory);
		return;
	}
	attributes->size += entries;
	attributes->nlink += subdirectories;
	attributes->mtime_ns = attributes->ctime_ns = is_guess ? directory->guessed_ns : time_ns;
}

void cache_expire(struct node *node)
{
	node->attributes_until_us = 0;
}

/* With more names than the one we know, we could miss our own unlink or rename of a file. */
bool cache_is_fresh(const struct node *node)
{
	if (!node_is_directory(node) && (!node->name || node->attributes.nlink != 1))
		return false;
	return clock_monotonic_us() < node->attributes_until_us;
}

/* With a negative offset the kernel takes no lock that a request of ours could be holding. */
void cache_expire_in_kernel(struct mount *mount, struct node *node)
{
	fuse_lowlevel_notify_inval_inode(mount->session, node->by_id.id, -1, 0);
}

static struct timespec timespec_of(int64_t time_ns)
{
	int64_t rest_ns = time_ns % NS_PER_S;

	return (struct timespec){time_ns / NS_PER_S - (rest_ns < 0),
				 rest_ns < 0 ? rest_ns + NS_PER_S : rest_ns};
}

double cache_stat(const struct node *node, struct stat *stat)
{
	uint64_t now_us = clock_monotonic_us();
	struct switchfs_stat known;

	stat_from_attributes(&known, &node->attributes);
	*stat = (struct stat){
		.st_ino = known.ino,
		.st_mode = known.mode,
		.st_nlink = known.nlink,
		.st_uid = known.uid,
		.st_gid = known.gid,
		.st_rdev = known.rdev,
		.st_size = known.size,
		.st_blksize = PREFERRED_IO_BYTES,
		.st_blocks = (known.size + STAT_BLOCK_BYTES - 1) / STAT_BLOCK_BYTES,
		.st_atim = timespec_of(known.atime_ns),
		.st_mtim = timespec_of(known.mtime_ns),
		.st_ctim = timespec_of(known.ctime_ns),
	};
	if (node->attributes_until_us <= now_us)
		return 0;
	return (double)(node->attributes_until_us - now_us) / US_PER_S;
}

/* An open checks the name that we know, so the kernel may cache only a file's sole name. */
struct fuse_entry_param cache_entry(struct mount *mount, const struct node *node)
{
	struct fuse_entry_param entry = {.ino = node->by_id.id};

	entry.attr_timeout = cache_stat(node, &entry.attr);
	if (node_is_directory(node))
		entry.entry_timeout = (double)mount->cache_us / US_PER_S;
	else if (node->attributes.nlink == 1)
		entry.entry_timeout = entry.attr_timeout;
	return entry;
}
