/* Hands out serial numbers. A restart skips the rest of each reservation. */
#include "mds/core/serial.h"

#include <assert.h>

#include "common/membership/view.h"

enum serial {
	EVENTS,
	DIRECTORIES,
	REMOVES,
	STAMPS,
	SERIALS,
};

/* Directory ids are the scarce ones. Removes must stay within 2^31 of the switch's last. */
static const uint64_t reservation[SERIALS] = {1 << 26, 1 << 14, 1 << 20, 1 << 16};

struct serials {
	uint64_t last[SERIALS];
	uint64_t limit[SERIALS];
};

static uint64_t take(struct worker *worker, enum serial serial)
{
	struct serials *serials = worker->serials;

	assert(serials->last[serial] < serials->limit[serial]);
	return ++serials->last[serial];
}

uint64_t serial_next_event(struct worker *worker)
{
	return take(worker, EVENTS);
}

uint64_t serial_last_event(const struct worker *worker)
{
	return worker->serials->last[EVENTS];
}

uint64_t serial_last_directory(const struct worker *worker)
{
	return worker->serials->last[DIRECTORIES] << SHARD_BITS | (SHARDS - 1);
}

uint32_t serial_next_remove(struct worker *worker)
{
	uint32_t sequence = take(worker, REMOVES);

	return sequence ? sequence : take(worker, REMOVES);
}

uint64_t serial_next_stamp(struct worker *worker)
{
	take(worker, STAMPS);
	return serial_last_stamp(worker);
}

uint64_t serial_last_stamp(const struct worker *worker)
{
	uint64_t view = RULE(VIEW_ENDS_HANDLES) ? worker->config->view.serial : 0;

	return (view << (64 - VIEW_SERIAL_BITS)) + worker->serials->last[STAMPS];
}

uint64_t serial_next_id(struct worker *worker, uint8_t type, uint16_t shard)
{
	enum serial serial = type == TYPE_DIRECTORY ? DIRECTORIES : EVENTS;

	if (worker->io.new_id)
		return worker->io.new_id(worker->io.context, type, shard);
	return id_of_serial(type, take(worker, serial), shard)
		       ?: id_of_serial(type, take(worker, serial), shard);
}

uint64_t serial_take_many(struct worker *worker, uint8_t type, uint64_t count)
{
	enum serial serial = type == TYPE_DIRECTORY ? DIRECTORIES : EVENTS;
	uint64_t first = take(worker, serial);

	assert(count <= reservation[serial] / 4);
	worker->serials->last[serial] += count - 1;
	return first;
}

static void dump(struct worker *worker)
{
	struct note note = {0};

	memcpy(note.numbers, worker->serials->limit, sizeof(worker->serials->limit));
	note_write(worker, NOTE_RESERVATION, &note);
}

static void reserve(struct worker *worker)
{
	for (int i = 0; i < SERIALS; i++)
		worker->serials->limit[i] = worker->serials->last[i] + reservation[i];
	dump(worker);
	if (RULE(SYNCED_RESERVATIONS))
		worker_sync(worker);
}

void serial_replenish(struct worker *worker)
{
	for (int i = 0; i < SERIALS; i++)
		if (worker->serials->limit[i] - worker->serials->last[i] < reservation[i] / 2)
			reserve(worker);
}

static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	(void)type;
	if (note->numbers[EVENTS] < worker->serials->last[EVENTS])
		return false;
	memcpy(worker->serials->last, note->numbers, sizeof(worker->serials->last));
	memcpy(worker->serials->limit, note->numbers, sizeof(worker->serials->limit));
	return true;
}

/* New ids in the shards that come must be above those that their last worker gave. */
static bool take_over(struct worker *worker, enum note_type type, const struct note *note)
{
	uint64_t *last = worker->serials->last;

	(void)type;
	if (!RULE(INHERIT_SERIALS))
		return true;
	last[EVENTS] = max_u64(last[EVENTS], note->numbers[EVENTS]);
	last[DIRECTORIES] = max_u64(last[DIRECTORIES], note->numbers[DIRECTORIES]);
	reserve(worker);
	return true;
}

static void start(struct worker *worker)
{
	reserve(worker);
	worker->incarnation = serial_next_event(worker);
	serial_next_stamp(worker);
}

static void open_serials(struct worker *worker)
{
	worker->serials = must_alloc(sizeof(*worker->serials));
}

static void close_serials(struct worker *worker)
{
	free(worker->serials);
}

const struct module serial_module = {
	.open = open_serials,
	.close = close_serials,
	.note_mask = NOTE_BIT(NOTE_RESERVATION),
	.restore = restore,
	.dump = dump,
	.hand_over = dump,
	.take_over = take_over,
	.start = start,
};
