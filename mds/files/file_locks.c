/* Keeps each file's locks in an array. One owner's ranges never overlap, and equal neighbours
 * merge. */
#include "mds/files/file_locks.h"

#include "common/base/idmap.h"

struct held {
	uint64_t holder;
	struct lock lock;
};

struct locked_file {
	struct idmap_node node;
	size_t count;
	struct held *locks;
};

struct file_locks {
	struct idmap files;
	size_t count;
};

static bool is_own(const struct held *held, uint64_t holder, const struct lock *lock)
{
	return held->holder == holder && held->lock.owner == lock->owner &&
	       held->lock.is_flock == lock->is_flock;
}

static bool overlap(const struct lock *a, const struct lock *b)
{
	return a->start <= b->end && b->start <= a->end;
}

static bool adjoin(const struct lock *a, const struct lock *b)
{
	return (a->end < b->start && a->end + 1 == b->start) ||
	       (b->end < a->start && b->end + 1 == a->start);
}

const struct lock *file_locks_conflict(const struct worker *worker, uint64_t id, uint64_t holder,
				       const struct lock *wanted)
{
	const struct locked_file *file = idmap_find(&worker->file_locks->files, id);

	for (size_t i = 0; file && wanted->type != LOCK_NONE && i < file->count; i++) {
		const struct lock *lock = &file->locks[i].lock;

		if (lock->is_flock == wanted->is_flock &&
		    !is_own(&file->locks[i], holder, wanted) && overlap(lock, wanted) &&
		    (lock->type == LOCK_EXCLUSIVE || wanted->type == LOCK_EXCLUSIVE))
			return lock;
	}
	return NULL;
}

static void replace_locks(struct worker *worker, struct locked_file *file, struct held *locks,
			  size_t count)
{
	worker->file_locks->count += count - file->count;
	if (file->locks != locks)
		free(file->locks);
	file->locks = locks;
	file->count = count;
	if (count == 0) {
		idmap_remove(&worker->file_locks->files, &file->node);
		free(locks);
		free(file);
	}
}

static void put_lock(struct worker *worker, uint64_t id, uint64_t holder, struct lock lock)
{
	struct locked_file *file = idmap_find(&worker->file_locks->files, id);

	if (!file) {
		file = must_alloc(sizeof(*file));
		idmap_add(&worker->file_locks->files, &file->node, id);
	}

	struct held *locks = must_alloc((file->count + 2) * sizeof(*locks));
	struct lock merged = lock;
	size_t count = 0;

	for (size_t i = 0; i < file->count; i++) {
		const struct held *old = &file->locks[i];
		bool same_type = old->lock.type == lock.type;

		if (!is_own(old, holder, &lock) ||
		    !(overlap(&old->lock, &lock) || (same_type && adjoin(&old->lock, &lock)))) {
			locks[count++] = *old;
		} else if (same_type) {
			merged.start = min_u64(merged.start, old->lock.start);
			merged.end = max_u64(merged.end, old->lock.end);
		} else {
			if (old->lock.start < lock.start) {
				locks[count] = *old;
				locks[count++].lock.end = lock.start - 1;
			}
			if (old->lock.end > lock.end) {
				locks[count] = *old;
				locks[count++].lock.start = lock.end + 1;
			}
		}
	}
	if (lock.type != LOCK_NONE)
		locks[count++] = (struct held){holder, merged};
	replace_locks(worker, file, locks, count);
}

static void note_lock(struct worker *worker, uint64_t id, uint64_t holder, struct lock lock)
{
	uint8_t buffer[2 * sizeof(lock)];
	struct codec codec = encoder(buffer, sizeof(buffer));

	codec_lock(&codec, &lock);
	note_write(worker, NOTE_FILE_LOCK, &(struct note){{id, holder}, codec_done(&codec)});
}

int file_locks_set(struct worker *worker, uint64_t id, uint64_t holder, struct lock lock)
{
	const struct locked_file *file = idmap_find(&worker->file_locks->files, id);
	bool frees_all = lock.type == LOCK_NONE && lock.start == 0 && lock.end >= INT64_MAX;
	int result = file_locks_conflict(worker, id, holder, &lock) ? -EAGAIN : 0;

	if (result && !lock.is_flock)
		return result;
	if (!frees_all &&
	    (worker->file_locks->count >= MAX_LOCKS || (file && file->count >= MAX_LOCKS_PER_FILE)))
		return -ENOLCK;

	/* As on Linux, an flock that cannot be converted is lost; or two upgrades would wait for
	 * ever. */
	if (result)
		lock.type = LOCK_NONE;
	note_lock(worker, id, holder, lock);
	put_lock(worker, id, holder, lock);
	return result;
}

void file_locks_drop_holder(struct worker *worker, uint64_t id, uint64_t holder)
{
	struct locked_file *file = idmap_find(&worker->file_locks->files, id);
	size_t kept = 0;

	if (!file)
		return;
	for (size_t i = 0; i < file->count; i++)
		if (file->locks[i].holder != holder)
			file->locks[kept++] = file->locks[i];
	replace_locks(worker, file, file->locks, kept);
}

static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	struct codec codec = decoder(note->rest);
	struct lock lock;

	(void)type;
	codec_lock(&codec, &lock);
	if (codec_is_complete(&codec))
		put_lock(worker, note->numbers[0], note->numbers[1], lock);
	return codec_is_complete(&codec);
}

static void dump(struct worker *worker)
{
	for (const struct locked_file *file = idmap_oldest(&worker->file_locks->files); file;
	     file = idmap_next(&file->node))
		for (size_t i = 0; i < file->count; i++)
			note_lock(worker, file->node.id, file->locks[i].holder,
				  file->locks[i].lock);
}

static void open_file_locks(struct worker *worker)
{
	worker->file_locks = must_alloc(sizeof(*worker->file_locks));
}

static void close_file_locks(struct worker *worker)
{
	for (struct locked_file *file; (file = idmap_oldest(&worker->file_locks->files));)
		replace_locks(worker, file, file->locks, 0);
	free(worker->file_locks);
}

const struct module file_locks_module = {
	.open = open_file_locks,
	.close = close_file_locks,
	.note_mask = NOTE_BIT(NOTE_FILE_LOCK),
	.restore = restore,
	.dump = dump,
	.hand_over = dump,
};
