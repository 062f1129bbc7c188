/* Counts each holder's opens of each file, under one lease for the holder. */
#include "mds/files/opens.h"

#include "common/base/idmap.h"
#include "mds/core/serial.h"
#include "mds/files/file_locks.h"
#include "mds/files/lifetime.h"

#define CLOSES_PER_TURN 64

struct open_file {
	struct idmap_node node;
	uint64_t generation;
	uint64_t count;
};

struct holder {
	struct idmap_node node;
	struct idmap files;
	struct timer lease;
};

struct opens {
	struct idmap holders;
	size_t count;
};

static struct open_file *find(const struct worker *worker, uint64_t id, uint64_t holder_id)
{
	const struct holder *holder = idmap_find(&worker->opens->holders, holder_id);

	return holder ? idmap_find(&holder->files, id) : NULL;
}

static void on_lease_over(void *context, struct timer *timer);

bool opens_renew(struct worker *worker, uint64_t holder_id)
{
	struct holder *holder = idmap_find(&worker->opens->holders, holder_id);

	if (holder)
		worker_after(worker, &holder->lease, worker->config->mds.open_lease_us,
			     on_lease_over);
	return holder;
}

static struct open_file *add(struct worker *worker, uint64_t id, uint64_t holder_id)
{
	struct holder *holder = idmap_find(&worker->opens->holders, holder_id);
	struct open_file *file = must_alloc(sizeof(*file));

	if (!holder) {
		holder = must_alloc(sizeof(*holder));
		idmap_add(&worker->opens->holders, &holder->node, holder_id);
	}
	idmap_add(&holder->files, &file->node, id);
	worker->opens->count++;
	inode_pin(worker, id);
	opens_renew(worker, holder_id);
	return file;
}

/* The pin goes last: a snapshot's cut may open the file again, for this very holder. */
static void drop(struct worker *worker, struct open_file *file, uint64_t holder_id)
{
	struct holder *holder = idmap_find(&worker->opens->holders, holder_id);
	uint64_t id = file->node.id;

	file_locks_drop_holder(worker, id, holder_id);
	idmap_remove(&holder->files, &file->node);
	worker->opens->count--;
	free(file);
	if (!idmap_oldest(&holder->files)) {
		timer_stop(&worker->timers, &holder->lease);
		idmap_remove(&worker->opens->holders, &holder->node);
		free(holder);
	}
	inode_unpin(worker, id);
}

static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	uint64_t id = note->numbers[0], holder = note->numbers[1];
	struct open_file *file = find(worker, id, holder) ?: add(worker, id, holder);

	(void)type;
	file->generation = note->numbers[2];
	file->count = note->numbers[3];
	if (file->count == 0)
		drop(worker, file, holder);
	return true;
}

static void set_count(struct worker *worker, uint64_t id, uint64_t holder, uint64_t generation,
		      uint64_t count)
{
	struct note note = {.numbers = {id, holder, generation, count}};

	note_write(worker, NOTE_OPEN, &note);
	restore(worker, NOTE_OPEN, &note);
}

static void on_lease_over(void *context, struct timer *timer)
{
	uint64_t id = container_of(timer, struct holder, lease)->node.id;
	struct worker *worker = context;
	const struct holder *holder;

	if (worker->placement.has_paused) /* the next view starts the lease again */
		return;
	worker_after(worker, timer, RETRY_MIN_US, on_lease_over);
	for (int i = 0; i < CLOSES_PER_TURN && (holder = idmap_find(&worker->opens->holders, id)) &&
			!store_admit(worker->store, STORE_NEW_WORK);
	     i++) {
		const struct open_file *file = idmap_oldest(&holder->files);

		set_count(worker, file->node.id, id, file->generation, 0);
	}
}

bool opens_have_room(const struct worker *worker)
{
	return worker->opens->count < MAX_OPEN_FILES;
}

bool opens_contain(const struct worker *worker, uint64_t id, uint64_t holder, uint64_t generation)
{
	const struct open_file *file = find(worker, id, holder);

	return file && file->generation == generation;
}

uint64_t opens_add(struct worker *worker, uint64_t id, uint64_t holder)
{
	const struct open_file *file = find(worker, id, holder);
	uint64_t generation = file ? file->generation : serial_next_event(worker);

	set_count(worker, id, holder, generation, file ? file->count + 1 : 1);
	return generation;
}

void opens_remove(struct worker *worker, uint64_t id, uint64_t holder, uint64_t generation)
{
	if (opens_contain(worker, id, holder, generation))
		set_count(worker, id, holder, generation, find(worker, id, holder)->count - 1);
}

bool opens_release(struct worker *worker, uint64_t id, uint64_t holder)
{
	const struct open_file *file = find(worker, id, holder);

	if (file)
		set_count(worker, id, holder, file->generation, 0);
	return file;
}

static void dump(struct worker *worker)
{
	for (const struct holder *holder = idmap_oldest(&worker->opens->holders); holder;
	     holder = idmap_next(&holder->node))
		for (const struct open_file *file = idmap_oldest(&holder->files); file;
		     file = idmap_next(&file->node))
			note_write(worker, NOTE_OPEN,
				   &(struct note){.numbers = {file->node.id, holder->node.id,
							      file->generation, file->count}});
}

static void open_opens(struct worker *worker)
{
	worker->opens = must_alloc(sizeof(*worker->opens));
}

static void close_opens(struct worker *worker)
{
	for (struct holder *holder = idmap_oldest(&worker->opens->holders); holder;
	     holder = idmap_next(&holder->node))
		idmap_free_all(&holder->files);
	idmap_free_all(&worker->opens->holders);
	free(worker->opens);
}

const struct module opens_module = {
	.open = open_opens,
	.close = close_opens,
	.note_mask = NOTE_BIT(NOTE_OPEN),
	.restore = restore,
	.dump = dump,
	.hand_over = dump,
};
