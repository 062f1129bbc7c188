/* Purges orphans. A purged directory is doomed until each of its entries has been reported. */
#include "mds/recovery/orphans.h"

#include "common/base/idmap.h"
#include "mds/core/records.h"
#include "mds/protocol/stream.h"

#define ENTRIES_PER_TURN 256

/* A scan from the start would pass every entry that was deleted before. */
struct doomed {
	struct idmap_node node;
	uint64_t hash;	/* from which this pass goes on */
	bool has_grown; /* since the pass began, perhaps behind it */
};

struct orphans {
	struct idmap doomed;
	struct timer timer;

	/* The next entries, copied out of the store */
	size_t count;
	struct change changes[ENTRIES_PER_TURN];
	char names[ENTRIES_PER_TURN][NAME_MAX_BYTES];
};

static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	struct idmap *doomed = &worker->orphans->doomed;
	struct doomed *known = idmap_find(doomed, note->numbers[0]);

	(void)type;
	if (note->numbers[1] && !known) {
		idmap_add(doomed, must_alloc(sizeof(*known)), note->numbers[0]);
	} else if (note->numbers[1]) {
		known->has_grown = true;
	} else if (known) {
		idmap_remove(doomed, &known->node);
		free(known);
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

static bool copy_entry(void *context, const struct key *key, struct bytes value)
{
	struct orphans *orphans = context;
	struct change *change = &orphans->changes[orphans->count];
	struct codec codec = decoder(value);

	*change = (struct change){
		.directory = key->id,
		.name = {memcpy(orphans->names[orphans->count], key->name, key->name_size),
			 key->name_size},
		.kind = CHANGE_PURGE};
	codec_target(&codec, &change->target);
	return ++orphans->count < ENTRIES_PER_TURN;
}

/* False if it must wait for room. */
static bool report_entry(struct worker *worker, struct doomed *doomed, struct change change)
{
	struct key entry = entry_key(change.directory, change.name);
	struct key reference = reference_key(worker->placement.mode, change.directory, change.name);
	uint16_t holder = worker_of_key(&worker->placement, &reference);

	if (store_admit(worker->store, STORE_FINISH_WORK) || !stream_has_room(worker, holder))
		return false;
	store_delete(worker->store, &entry);
	stream_append(worker, holder, change);
	doomed->hash = entry.hash;
	return true;
}

/* Returns how much work that was, or 0 if it must wait. */
static size_t report_entries(struct worker *worker, struct doomed *doomed)
{
	struct orphans *orphans = worker->orphans;
	struct key from = entry_key(doomed->node.id, (struct bytes){"", 0});

	from.hash = doomed->hash;
	orphans->count = 0;
	if (store_admit(worker->store, STORE_FINISH_WORK) ||
	    !record_found(worker, store_scan(worker->store, &from, from.id, copy_entry, orphans)))
		return 0;
	for (size_t i = 0; i < orphans->count; i++)
		if (!report_entry(worker, doomed, orphans->changes[i]))
			return 0;
	if (orphans->count)
		return orphans->count;
	if (doomed->has_grown)
		doomed->hash = doomed->has_grown = 0;
	else
		set_doomed(worker, doomed->node.id, false);
	return 1;
}

static void on_turn(void *context, struct timer *timer)
{
	struct worker *worker = context;
	struct doomed *doomed;
	size_t work = 1;

	(void)timer;
	for (size_t done = 0;
	     work && done < ENTRIES_PER_TURN && (doomed = idmap_oldest(&worker->orphans->doomed));
	     done += work)
		work = report_entries(worker, doomed);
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
