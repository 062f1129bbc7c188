/* The sending end of the streams: compaction, pushes, resending and trimming. */
#include "mds/protocol/stream.h"

#include "mds/core/serial.h"

#define WINDOW_BYTES (32 * (uint64_t)PUSH_CHANGES_BYTES)
#define IDLE_PROBE_US (500 * US_PER_MS)

struct entry {
	struct entry *next;
	uint64_t offset; /* the size of all before it in the stream */
	struct change change;
	char name[];
};

/* first <= unacked <= unsent; NULL is the end. Each follows the sequence beside it. */
struct stream {
	uint16_t peer;
	struct entry *first, *unacked, *unsent, **end;
	uint64_t trimmed, acked, sent, last;
	uint64_t end_offset;

	uint64_t noted_trimmed; /* as the journal has it */
	uint64_t recovered;	/* the last change from before this start */
	uint64_t peer_synced;
	uint64_t flush_to;
	bool rewound; /* since the last progress or probe: further reports of the gap are old news
		       */

	struct timer push_timer, probe_timer;
	uint64_t probe_us;
	struct wait_queue room;
};

struct streams {
	uint64_t durable;
	struct stream peers[];
};

static struct stream *stream_to(const struct worker *worker, uint16_t peer)
{
	return &worker->streams->peers[peer];
}

static uint64_t bytes_from(const struct stream *stream, const struct entry *entry)
{
	return entry ? stream->end_offset - entry->offset : 0;
}

static uint64_t bytes_in_flight(const struct stream *stream)
{
	return bytes_from(stream, stream->unacked) - bytes_from(stream, stream->unsent);
}

static void add_entry(struct stream *stream, const struct change *change)
{
	struct entry *entry = must_realloc(NULL, sizeof(*entry) + change->name.size);

	*entry = (struct entry){NULL, stream->end_offset, *change};
	entry->change.name.data = memcpy(entry->name, change->name.data, change->name.size);
	*stream->end = entry;
	stream->end = &entry->next;
	stream->unacked = stream->unacked ? stream->unacked : entry;
	stream->unsent = stream->unsent ? stream->unsent : entry;
	stream->last = change->sequence;
	stream->end_offset += CHANGE_BYTES + change->name.size;
}

static void note_change(struct worker *worker, uint16_t peer, const struct change *change)
{
	uint8_t buffer[CHANGE_BYTES + CHANGE_RUN_BYTES + NAME_MAX_BYTES];
	struct codec codec = encoder(buffer, sizeof(buffer));

	codec_change(&codec, &(struct change){0}, change);
	note_write(worker, NOTE_CHANGE, &(struct note){{peer}, codec_done(&codec)});
}

static void note_trimmed(struct worker *worker, struct stream *stream)
{
	note_write(worker, NOTE_TRIMMED,
		   &(struct note){.numbers = {stream->peer, stream->trimmed}});
	stream->noted_trimmed = stream->trimmed;
}

static void on_push_delay(void *worker, struct timer *timer)
{
	stream_flush(worker, container_of(timer, struct stream, push_timer)->peer);
}

uint64_t stream_append(struct worker *worker, uint16_t peer, struct change change)
{
	struct stream *stream = stream_to(worker, peer);

	/* A trim is journaled only beside other work: alone, it would cost a sync of its own. */
	if (stream->noted_trimmed != stream->trimmed)
		note_trimmed(worker, stream);

	change.sequence = serial_next_event(worker);
	note_change(worker, peer, &change);
	add_entry(stream, &change);
	if (!timer_is_running(&stream->push_timer))
		worker_after(worker, &stream->push_timer, worker->config->mds.push_delay_us,
			     on_push_delay);
	return change.sequence;
}

bool stream_has_room(const struct worker *worker, uint16_t peer)
{
	const struct stream *stream = stream_to(worker, peer);

	return bytes_from(stream, stream->first) < worker->config->mds.changelog_bytes;
}

int stream_await_room(struct worker *worker, struct call *call, uint16_t peer)
{
	if (stream_has_room(worker, peer))
		return 0;
	return call_wait(worker, call, &stream_to(worker, peer)->room, WAIT_ROOM);
}

uint64_t stream_flush(struct worker *worker, uint16_t peer)
{
	struct stream *stream = stream_to(worker, peer);

	stream->flush_to = stream->last;
	return stream->last;
}

static void send_push(struct worker *worker, const struct stream *stream, struct bytes changes)
{
	struct push push = {stream->sent, worker->streams->durable, changes};

	link_send(worker, stream->peer, &(struct peer_message){.type = PEER_PUSH, .push = push});
}

static void on_probe_due(void *context, struct timer *timer);

static void watch(struct worker *worker, struct stream *stream, uint64_t probe_us)
{
	stream->probe_us = probe_us;
	if (stream->first)
		worker_after(worker, &stream->probe_timer,
			     bytes_in_flight(stream) ? probe_us : IDLE_PROBE_US, on_probe_due);
	else
		timer_stop(&worker->timers, &stream->probe_timer);
}

/* A slow peer gets an empty push rather than the window again; its ack shows any loss. */
static void on_probe_due(void *context, struct timer *timer)
{
	struct stream *stream = container_of(timer, struct stream, probe_timer);

	if (bytes_in_flight(stream))
		COUNT((struct worker *)context, resends);
	stream->rewound = false;
	send_push(context, stream, (struct bytes){0});
	watch(context, stream, next_retry_us(stream->probe_us));
}

static bool may_leave(const struct worker *worker, const struct entry *entry)
{
	return entry &&
	       (!change_is_final(entry->change.kind) ||
		entry->change.sequence <= worker->streams->durable || !RULE(SYNC_DECISION));
}

/* Compaction: neighbours in one directory share its id and their latest time. */
static size_t gather(const struct worker *worker, const struct stream *stream,
		     struct change changes[PUSH_MAX_CHANGES])
{
	size_t count = 0, size = 0, run = 0;

	for (const struct entry *entry = stream->unsent; may_leave(worker, entry);
	     entry = entry->next) {
		const struct change *change = &entry->change;
		bool starts_run = count == 0 || change->directory != changes[run].directory;

		size += CHANGE_BYTES + change->name.size + (starts_run ? CHANGE_RUN_BYTES : 0);
		/* A name that is replaced must not go missing between two pushes. */
		if (size > PUSH_CHANGES_BYTES)
			return count - (count > 1 && change->kind == CHANGE_ADD &&
					changes[count - 1].kind == CHANGE_REMOVE);
		run = starts_run ? count : run;
		changes[count++] = *change;
		if (change->time_ns > changes[run].time_ns)
			changes[run].time_ns = change->time_ns;
	}
	return count;
}

static void push_next(struct worker *worker, struct stream *stream)
{
	struct change changes[PUSH_MAX_CHANGES], previous = {.sequence = stream->sent};
	uint8_t buffer[PUSH_CHANGES_BYTES];
	struct codec codec = encoder(buffer, sizeof(buffer));
	size_t count = gather(worker, stream, changes);
	bool was_quiet = bytes_in_flight(stream) == 0;

	for (size_t i = 0; i < count; i++) {
		codec_change(&codec, &previous, &changes[i]);
		stream->unsent = stream->unsent->next;
	}
	COUNT(worker, pushes);
	send_push(worker, stream, codec_done(&codec));
	stream->sent = previous.sequence;
	if (was_quiet)
		watch(worker, stream, RETRY_MIN_US);
}

static bool push_is_due(const struct worker *worker, const struct stream *stream)
{
	return may_leave(worker, stream->unsent) && bytes_in_flight(stream) < WINDOW_BYTES &&
	       (stream->sent < stream->flush_to ||
		bytes_from(stream, stream->unsent) >= PUSH_CHANGES_BYTES);
}

static void settle(struct worker *worker)
{
	FOR_EACH_PEER(worker, peer) {
		struct stream *stream = stream_to(worker, peer);

		while (push_is_due(worker, stream) && link_state(worker, peer) == LINK_UP)
			push_next(worker, stream);
	}
}

static void advance_acked(struct stream *stream, uint64_t applied)
{
	stream->acked = min_u64(applied, stream->last);
	while (stream->unacked && stream->unacked->change.sequence <= applied)
		stream->unacked = stream->unacked->next;
	if (stream->sent <= stream->acked) {
		stream->sent = stream->acked;
		stream->unsent = stream->unacked;
	}
}

static void rewind_to_acked(struct stream *stream)
{
	stream->unsent = stream->unacked;
	stream->sent = stream->acked;
	stream->flush_to = stream->last;
}

static void drop_through(struct stream *stream, uint64_t sequence)
{
	while (stream->first && stream->first->change.sequence <= sequence) {
		struct entry *entry = stream->first;

		stream->trimmed = entry->change.sequence;
		stream->first = entry->next;
		free(entry);
	}
	if (!stream->first)
		stream->end = &stream->first;
}

/* Waiting for our own sync too bounds what the peer keeps in order to undo it. */
static void trim(struct worker *worker, struct stream *stream)
{
	uint64_t safe = min_u64(stream->peer_synced, worker->streams->durable);

	drop_through(stream, RULE(TRIM_AFTER_SYNC) ? min_u64(safe, stream->acked) : stream->acked);
	if (stream_has_room(worker, stream->peer))
		calls_wake(worker, &stream->room);
}

static void check_met(struct worker *worker, const struct stream *stream)
{
	if (stream->acked >= stream->recovered || !RULE(HIDDEN_AFTER_RESTART))
		link_set_met(worker, stream->peer);
}

void stream_on_ack(struct worker *worker, uint16_t peer, const struct ack *ack)
{
	struct stream *stream = stream_to(worker, peer);

	if (ack->applied > stream->acked) {
		advance_acked(stream, ack->applied);
		stream->rewound = false;
		watch(worker, stream, RETRY_MIN_US);
	}
	if (ack->gap && ack->applied == stream->acked && !stream->rewound) {
		rewind_to_acked(stream);
		stream->rewound = true;
	}
	stream->peer_synced = max_u64(stream->peer_synced, ack->synced);
	trim(worker, stream);
	check_met(worker, stream);
}

void streams_on_synced(struct worker *worker, uint64_t event)
{
	uint64_t before = worker->streams->durable;

	worker->streams->durable = event;
	FOR_EACH_PEER(worker, peer) {
		struct stream *stream = stream_to(worker, peer);

		if (stream->sent > before)
			send_push(worker, stream, (struct bytes){0});
		trim(worker, stream);
	}
}

void stream_describe(const struct worker *worker, uint16_t peer, struct hello *hello)
{
	hello->trimmed = stream_to(worker, peer)->trimmed;
	hello->last = stream_to(worker, peer)->last;
}

/* After a power loss the peer may have applied less than it once acknowledged. */
void stream_on_hello(struct worker *worker, uint16_t peer, const struct hello *hello)
{
	struct stream *stream = stream_to(worker, peer);

	stream->unacked = stream->first;
	advance_acked(stream, max_u64(hello->applied, stream->trimmed));
	rewind_to_acked(stream);
	stream->peer_synced = 0;
}

void stream_on_link_up(struct worker *worker, uint16_t peer)
{
	watch(worker, stream_to(worker, peer), RETRY_MIN_US);
	check_met(worker, stream_to(worker, peer));
}

uint64_t stream_acked(const struct worker *worker, uint16_t peer)
{
	return stream_to(worker, peer)->acked;
}

bool streams_are_applied(const struct worker *worker)
{
	FOR_EACH_PEER(worker, peer)
		if (stream_to(worker, peer)->unacked || link_state(worker, peer) != LINK_UP)
			return false;
	return true;
}

bool streams_await_acks(const struct worker *worker)
{
	FOR_EACH_PEER(worker, peer)
		if (stream_to(worker, peer)->unacked && link_is_responsive(worker, peer))
			return true;
	return false;
}

bool streams_hold(const struct worker *worker,
		  bool (*matches)(const struct worker *, uint16_t peer, const struct change *))
{
	FOR_EACH_PEER(worker, peer)
		for (const struct entry *entry = stream_to(worker, peer)->first; entry;
		     entry = entry->next)
			if (matches(worker, peer, &entry->change))
				return true;
	return false;
}

void streams_hurry(struct worker *worker)
{
	FOR_EACH_PEER(worker, peer) {
		stream_flush(worker, peer);
		if (stream_to(worker, peer)->first)
			send_push(worker, stream_to(worker, peer), (struct bytes){0});
	}
}

uint64_t streams_size_bytes(const struct worker *worker)
{
	uint64_t size = 0;

	FOR_EACH_PEER(worker, peer)
		size += bytes_from(stream_to(worker, peer), stream_to(worker, peer)->first);
	return size;
}

/* A sequence beyond the reservation would be handed out again, and the stream lose its order. */
static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	if (note->numbers[0] >= MAX_WORKERS || !worker_exists(worker->config, note->numbers[0]))
		return false;

	struct stream *stream = stream_to(worker, note->numbers[0]);
	struct codec codec = decoder(note->rest);
	struct change change = {0};

	if (type == NOTE_TRIMMED) {
		if (note->numbers[1] > serial_last_event(worker))
			return false;
		drop_through(stream, note->numbers[1]);
		stream->trimmed = stream->noted_trimmed = note->numbers[1];
		stream->last = max_u64(stream->last, stream->trimmed);
		return true;
	}

	codec_change(&codec, &change, NULL);
	if (!codec_is_complete(&codec) || change.sequence <= stream->last ||
	    change.sequence > serial_last_event(worker))
		return false;
	add_entry(stream, &change);
	return true;
}

static void dump(struct worker *worker)
{
	FOR_EACH_PEER(worker, peer) {
		struct stream *stream = stream_to(worker, peer);

		note_trimmed(worker, stream);
		for (const struct entry *entry = stream->first; entry; entry = entry->next)
			note_change(worker, peer, &entry->change);
	}
}

static void start(struct worker *worker)
{
	worker->streams->durable = worker->incarnation;
	FOR_EACH_PEER(worker, peer) {
		struct stream *stream = stream_to(worker, peer);

		stream->recovered = stream->last;
		stream_on_hello(worker, peer, &(struct hello){0});
	}
}

static void open_streams(struct worker *worker)
{
	worker->streams =
		must_alloc(sizeof(struct streams) + worker->peer_limit * sizeof(struct stream));
	FOR_EACH_PEER(worker, peer) {
		struct stream *stream = stream_to(worker, peer);

		stream->peer = peer;
		stream->end = &stream->first;
		TAILQ_INIT(&stream->room);
	}
}

static void close_streams(struct worker *worker)
{
	FOR_EACH_PEER(worker, peer)
		drop_through(stream_to(worker, peer), UINT64_MAX);
	free(worker->streams);
}

const struct module stream_module = {
	.open = open_streams,
	.close = close_streams,
	.note_mask = NOTE_BIT(NOTE_CHANGE) | NOTE_BIT(NOTE_TRIMMED),
	.restore = restore,
	.dump = dump,
	.start = start,
	.settle = settle,
};
