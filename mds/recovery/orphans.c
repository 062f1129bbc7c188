/* Purges orphans. A purged directory is doomed until each of its entries has been reported. */
#include "mds/recovery/orphans.h"

#include "common/base/idmap.h"
#include "mds/core/records.h"
#include "mds/protocol/stream.h"

#define ENTRIES_PER_TURN 256

struct orphans {
	struct idmap doomed;
	struct timer timer;
};

/* A directory's first entry, copied out of the store. */
struct first_entry {
	struct change change;
	char name[NAME_MAX_BYTES];
};

static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	struct idmap *doomed = &worker->orphans->doomed;
	struct idmap_node *node = idmap_find(doomed, note->numbers[0]);

	(void)type;
	if (note->numbers[1] && !node) {
		idmap_add(doomed, must_alloc(sizeof(*node)), note->numbers[0]);
	} else if (!note->numbers[1] && node) {
		idmap_remove(doomed, node);
		free(node);
	}
	return true;
}

static void set_doomed(struct worker *worker, uint64_t directory, bool doomed)
{
	struct note note = {.numbers = {directory, doomed}};

	note_write(worker, NOTE_DOOMED, &note);
	restore(worker, NOTE_DOOMED, &note);
}

void orphans_doom(struct worker *worker, uint64_t directory)
{
	if (RULE(PURGE_ORPHANS))
		set_doomed(worker, directory, true);
}

static bool copy_first(void *context, const struct key *key, struct bytes value)
{
	struct first_entry *first = context;
	struct codec codec = decoder(value);

	first->change.name =
		(struct bytes){memcpy(first->name, key->name, key->name_size), key->name_size};
	codec_target(&codec, &first->change.target);
	return false;
}

/* False if it must wait for room. */
static bool report_first_entry(struct worker *worker, uint64_t directory)
{
	struct first_entry first = {.change = {.directory = directory, .kind = CHANGE_PURGE}};
	struct key key = entry_key(directory, (struct bytes){"", 0});

	if (store_admit(worker->store, STORE_FINISH_WORK) ||
	    !record_found(worker, store_scan(worker->store, &key, directory, copy_first, &first)))
		return false;
	if (first.change.name.size == 0) {
		set_doomed(worker, directory, false);
		return true;
	}

	key = entry_key(directory, first.change.name);

	struct key reference = reference_key(worker->placement.mode, directory, first.change.name);
	uint16_t holder = worker_of_key(&worker->placement, &reference);

	if (!stream_has_room(worker, holder))
		return false;
	store_delete(worker->store, &key);
	stream_append(worker, holder, first.change);
	return true;
}

static void on_turn(void *context, struct timer *timer)
{
	struct worker *worker = context;

	(void)timer;
	for (int i = 0; i < ENTRIES_PER_TURN; i++) {
		const struct idmap_node *doomed = idmap_oldest(&worker->orphans->doomed);

		if (!doomed || !report_first_entry(worker, doomed->id))
			break;
	}
}

bool orphans_are_purged(const struct worker *worker)
{
	return !idmap_oldest(&worker->orphans->doomed);
}

/* A stream takes nothing new before its peer has compared notes on what the last start left. */
static void settle(struct worker *worker)
{
	if (!orphans_are_purged(worker) && links_all_met(worker) &&
	    worker->config->view.step == VIEW_STABLE && !timer_is_running(&worker->orphans->timer))
		worker_after(worker, &worker->orphans->timer, RETRY_MIN_US, on_turn);
}

static void dump(struct worker *worker)
{
	for (const struct idmap_node *node = idmap_oldest(&worker->orphans->doomed); node;
	     node = idmap_next(node))
		note_write(worker, NOTE_DOOMED, &(struct note){.numbers = {node->id, true}});
}

static void open_orphans(struct worker *worker)
{
	worker->orphans = must_alloc(sizeof(*worker->orphans));
}

static void close_orphans(struct worker *worker)
{
	idmap_free_all(&worker->orphans->doomed);
	free(worker->orphans);
}

const struct module orphans_module = {
	.open = open_orphans,
	.close = close_orphans,
	.note_mask = NOTE_BIT(NOTE_DOOMED),
	.restore = restore,
	.dump = dump,
	.hand_over = dump,
	.settle = settle,
};
