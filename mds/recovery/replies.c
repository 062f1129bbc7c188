/*
 * A session remembers the last reply in each of its slots. At the limit the least recently used
 * session is forgotten whole, and the time of its last update becomes the floor for every session
 * made later: an update first sent at or before its session's floor may have run, and is refused.
 */
#include "mds/recovery/replies.h"

#include <assert.h>

struct slot {
	uint64_t sequence;
	uint16_t shard;
	uint8_t size;
	uint8_t reply[REMEMBERED_MAX_BYTES];
};

struct session {
	struct idmap_node node;
	TAILQ_ENTRY(session) link;
	uint64_t floor_us;
	uint64_t used_us;
	uint32_t slot_count;
	struct slot *slots;
};

struct replies {
	struct idmap sessions;
	TAILQ_HEAD(, session) by_use;
	size_t slot_count;
	uint64_t forgotten_us;
	uint64_t started_us;
	uint64_t clock_us;
};

uint64_t replies_clock_us(struct worker *worker)
{
	struct replies *replies = worker->replies;

	replies->clock_us =
		max_u64(replies->clock_us, max_u64(replies->forgotten_us, replies->started_us) + 1);
	replies->clock_us = max_u64(replies->clock_us, worker->now_ns / NS_PER_US);
	return replies->clock_us;
}

size_t replies_count(const struct worker *worker)
{
	return worker->replies->slot_count;
}

enum recollection replies_recall(struct worker *worker, const struct call *call,
				 struct bytes *remembered, struct reply *reply)
{
	const struct session *session =
		idmap_find(&worker->replies->sessions, caller_id(&call->caller));
	const struct request *request = &call->request;

	if (session && request->slot < session->slot_count) {
		const struct slot *slot = &session->slots[request->slot];

		*remembered = (struct bytes){slot->reply, slot->size};
		if (request->sequence == slot->sequence && RULE(REMEMBER_REPLIES))
			return RECALL_ANSWERED;
		if (request->sequence < slot->sequence)
			return RECALL_OBSOLETE;
	}

	uint64_t floor_us = session ? session->floor_us : worker->replies->forgotten_us;
	uint64_t clock_us = replies_clock_us(worker);

	/*
	 * A power loss may have taken the reply to a request from before this start. A client that
	 * still wants it sends it anew; a stray copy of one that was answered must not run.
	 */
	bool is_recent = request->since_us > floor_us || !RULE(REFUSE_FORGOTTEN);
	bool is_of_this_start = request->since_us > worker->replies->started_us;

	if (is_recent && is_of_this_start && request->since_us <= clock_us)
		return RECALL_NEW;

	reply->parts = REPLY_NUMBERS;
	reply->number = clock_us - floor_us;
	return RECALL_EXPIRED;
}

static void forget(struct replies *replies, struct session *session)
{
	replies->forgotten_us = max_u64(replies->forgotten_us, session->used_us);
	replies->slot_count -= session->slot_count;
	idmap_remove(&replies->sessions, &session->node);
	TAILQ_REMOVE(&replies->by_use, session, link);
	free(session->slots);
	free(session);
}

static struct session *use_session(struct replies *replies, uint64_t id, uint64_t now_us)
{
	struct session *session = idmap_find(&replies->sessions, id);

	if (session) {
		TAILQ_REMOVE(&replies->by_use, session, link);
	} else {
		session = must_alloc(sizeof(*session));
		session->floor_us = replies->forgotten_us;
		idmap_add(&replies->sessions, &session->node, id);
	}
	TAILQ_INSERT_TAIL(&replies->by_use, session, link);
	session->used_us = now_us;
	return session;
}

static struct slot *fill_slot(struct replies *replies, struct session *session, uint16_t index,
			      uint64_t sequence, struct bytes reply)
{
	if (index >= session->slot_count) {
		uint32_t old = session->slot_count;
		uint32_t count = min_u64(max_u64(index + 1, 2 * (uint64_t)old), MAX_WINDOW);

		session->slots = must_realloc(session->slots, count * sizeof(struct slot));
		memset(session->slots + old, 0, (count - old) * sizeof(struct slot));
		session->slot_count = count;
		replies->slot_count += count - old;
	}

	struct slot *slot = &session->slots[index];

	assert(reply.size <= sizeof(slot->reply));
	slot->sequence = sequence;
	slot->size = reply.size;
	memcpy(slot->reply, reply.data, reply.size);
	return slot;
}

static void note_slot(struct worker *worker, const struct session *session, const struct slot *slot)
{
	struct note note = {{session->node.id, session->floor_us, session->used_us, slot->shard},
			    {slot->reply, slot->size}};

	if (RULE(JOURNAL_REPLIES))
		note_write(worker, NOTE_REPLY, &note);
}

void replies_remember(struct worker *worker, const struct call *call, struct bytes reply,
		      bool journaled)
{
	struct replies *replies = worker->replies;
	const struct request *request = &call->request;
	struct session *session =
		use_session(replies, caller_id(&call->caller), replies_clock_us(worker));
	struct slot *slot = fill_slot(replies, session, request->slot, request->sequence, reply);

	slot->shard = call->shard % SHARDS;
	if (journaled)
		note_slot(worker, session, slot);

	while (replies->slot_count > worker->config->mds.remembered_replies) {
		struct session *oldest = TAILQ_FIRST(&replies->by_use);

		if (oldest == session)
			break;
		if (journaled)
			note_write(worker, NOTE_FORGOTTEN,
				   &(struct note){.numbers = {oldest->node.id, oldest->used_us}});
		forget(replies, oldest);
	}
}

static bool restore_reply(struct replies *replies, const struct note *note)
{
	struct codec codec = decoder(note->rest);
	struct reply reply = {0};

	codec_reply(&codec, &reply);
	if (!codec_is_complete(&codec) || note->rest.size > REMEMBERED_MAX_BYTES)
		return false;

	struct session *session = use_session(replies, note->numbers[0], note->numbers[2]);

	session->floor_us = note->numbers[1];
	replies->clock_us = max_u64(replies->clock_us, session->used_us);
	fill_slot(replies, session, reply.slot, reply.sequence, note->rest)->shard =
		note->numbers[3];
	return true;
}

static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	struct replies *replies = worker->replies;

	if (type == NOTE_REPLY)
		return restore_reply(replies, note);

	struct session *session = idmap_find(&replies->sessions, note->numbers[0]);

	if (session)
		forget(replies, session);
	replies->forgotten_us = max_u64(replies->forgotten_us, note->numbers[1]);
	if (note->numbers[2])
		TAILQ_FOREACH(session, &replies->by_use, link)
			session->floor_us = max_u64(session->floor_us, note->numbers[1]);
	return true;
}

static void note_all(struct worker *worker, uint64_t forgotten)
{
	struct session *session;

	note_write(worker, NOTE_FORGOTTEN, &(struct note){.numbers = {0, forgotten}});
	TAILQ_FOREACH(session, &worker->replies->by_use, link)
		for (uint32_t i = 0; i < session->slot_count; i++)
			if (session->slots[i].sequence)
				note_slot(worker, session, &session->slots[i]);
}

static void dump(struct worker *worker)
{
	note_all(worker, worker->replies->forgotten_us);
}

/* The other worker has another clock, so it gets the age of what was forgotten last. */
static void hand_over(struct worker *worker)
{
	uint64_t forgotten_us = worker->replies->forgotten_us;

	if (RULE(INHERIT_REPLIES))
		note_all(worker, forgotten_us ? replies_clock_us(worker) - forgotten_us : 0);
}

static bool take_over(struct worker *worker, enum note_type type, const struct note *note)
{
	const struct session *session = idmap_find(&worker->replies->sessions, note->numbers[0]);
	uint64_t clock_us = replies_clock_us(worker);
	struct codec codec = decoder(note->rest);
	struct note own = *note;
	struct reply reply = {0};

	if (type == NOTE_FORGOTTEN) {
		if (!note->numbers[1])
			return true;
		own.numbers[1] = clock_us - min_u64(clock_us, note->numbers[1]);
		own.numbers[2] = true;
	} else {
		codec_reply(&codec, &reply);
		if (session && reply.slot < session->slot_count &&
		    session->slots[reply.slot].sequence >= reply.sequence)
			return true;
		own.numbers[1] = session ? session->floor_us : worker->replies->forgotten_us;
		own.numbers[2] = clock_us;
	}
	if (!restore(worker, type, &own))
		return false;
	note_write(worker, type, &own);
	return true;
}

static void start(struct worker *worker)
{
	worker->replies->started_us = replies_clock_us(worker);
}

static void open_replies(struct worker *worker)
{
	worker->replies = must_alloc(sizeof(*worker->replies));
	TAILQ_INIT(&worker->replies->by_use);
}

static void close_replies(struct worker *worker)
{
	for (struct session *session; (session = idmap_oldest(&worker->replies->sessions));)
		forget(worker->replies, session);
	free(worker->replies);
}

const struct module replies_module = {
	.open = open_replies,
	.close = close_replies,
	.note_mask = NOTE_BIT(NOTE_REPLY) | NOTE_BIT(NOTE_FORGOTTEN),
	.restore = restore,
	.dump = dump,
	.hand_over = hand_over,
	.take_over = take_over,
	.start = start,
};
