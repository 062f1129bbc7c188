/* Counts the opens of each file under one lease, which any use renews. */
#include "mds/protocol/opens.h"

#include "common/base/idmap.h"
#include "mds/core/records.h"
#include "mds/core/serial.h"

struct open_file {
	struct idmap_node node;
	uint64_t generation;
	uint64_t count;
	struct timer lease;
};

struct opens {
	struct idmap files;
};

static void on_lease_over(void *context, struct timer *timer);

static struct open_file *find(const struct worker *worker, uint64_t id)
{
	return idmap_find(&worker->opens->files, id);
}

void opens_renew(struct worker *worker, uint64_t id)
{
	struct open_file *file = find(worker, id);

	if (file)
		worker_after(worker, &file->lease, worker->config->mds.open_lease_us,
			     on_lease_over);
}

static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	uint64_t id = note->numbers[0];
	struct open_file *file = find(worker, id);

	(void)type;
	if (!file) {
		file = must_alloc(sizeof(*file));
		idmap_add(&worker->opens->files, &file->node, id);
	}
	file->generation = note->numbers[1];
	file->count = note->numbers[2];
	if (file->count > 0) {
		opens_renew(worker, id);
	} else {
		timer_stop(&worker->timers, &file->lease);
		idmap_remove(&worker->opens->files, &file->node);
		free(file);
	}
	return true;
}

static void set_count(struct worker *worker, uint64_t id, uint64_t generation, uint64_t count)
{
	struct note note = {.numbers = {id, generation, count}};
	struct inode inode;

	note_write(worker, NOTE_OPEN, &note);
	restore(worker, NOTE_OPEN, &note);
	if (count == 0 && record_found(worker, inode_get(worker, id, &inode)) &&
	    inode.attributes.nlink == 0)
		inode_delete(worker, id);
}

static void on_lease_over(void *context, struct timer *timer)
{
	struct open_file *file = container_of(timer, struct open_file, lease);
	struct worker *worker = context;

	if (store_admit(worker->store, STORE_NEW_WORK))
		opens_renew(worker, file->node.id);
	else
		set_count(worker, file->node.id, file->generation, 0);
}

bool opens_have_room(const struct worker *worker)
{
	return idmap_count(&worker->opens->files) < MAX_OPEN_FILES;
}

bool opens_contain(const struct worker *worker, uint64_t id)
{
	return find(worker, id);
}

uint64_t opens_add(struct worker *worker, uint64_t id)
{
	const struct open_file *file = find(worker, id);
	uint64_t generation = file ? file->generation : serial_next_event(worker);

	set_count(worker, id, generation, file ? file->count + 1 : 1);
	return generation;
}

void opens_remove(struct worker *worker, uint64_t id, uint64_t generation)
{
	const struct open_file *file = find(worker, id);

	if (file && file->generation == generation)
		set_count(worker, id, generation, file->count - 1);
}

void opens_unlink(struct worker *worker, struct inode *inode)
{
	inode->attributes.nlink--;
	inode->attributes.ctime_ns = worker->now_ns;
	if (inode->attributes.nlink == 0 && !opens_contain(worker, inode->attributes.id))
		inode_delete(worker, inode->attributes.id);
	else
		inode_put(worker, inode);
}

static void dump(struct worker *worker)
{
	for (const struct open_file *file = idmap_oldest(&worker->opens->files); file;
	     file = idmap_next(&file->node))
		note_write(
			worker, NOTE_OPEN,
			&(struct note){.numbers = {file->node.id, file->generation, file->count}});
}

static void open_opens(struct worker *worker)
{
	worker->opens = must_alloc(sizeof(*worker->opens));
}

static void close_opens(struct worker *worker)
{
	idmap_free_all(&worker->opens->files);
	free(worker->opens);
}

const struct module opens_module = {
	.open = open_opens,
	.close = close_opens,
	.note_mask = NOTE_BIT(NOTE_OPEN),
	.restore = restore,
	.dump = dump,
};
