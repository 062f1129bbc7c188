/* One open datagram for each peer and each recent client; they are sealed as they leave. */
#include "mds/core/outbox.h"

#include <assert.h>

#include "common/auth/gate.h"
#include "common/membership/view.h"

#define OPEN_CLIENTS 64
#define SPARE_PARCELS 256

struct parcel {
	TAILQ_ENTRY(parcel) link;
	struct parcel **open_at; /* where more messages find it, if they may */
	struct address to;
	uint64_t addressee; /* a client's session or a peer's incarnation */
	uint8_t key[KEY_BYTES];
	struct datagram datagram;
};

TAILQ_HEAD(parcels, parcel);

struct outbox {
	uint8_t peer_key[KEY_BYTES];
	struct parcels outgoing, looping, spare;
	size_t spare_count;
	struct parcel *clients[OPEN_CLIENTS], *borrowers[OPEN_CLIENTS];
	struct parcel *peers[];
};

struct outbox *outbox_new(const struct worker *worker, const struct secret *secret)
{
	struct outbox *outbox = must_alloc(sizeof(*outbox) + worker->peer_limit * sizeof(void *));

	key_derive_internal(outbox->peer_key, secret, "peer");
	TAILQ_INIT(&outbox->outgoing);
	TAILQ_INIT(&outbox->looping);
	TAILQ_INIT(&outbox->spare);
	return outbox;
}

void outbox_free(struct outbox *outbox)
{
	TAILQ_CONCAT(&outbox->spare, &outbox->outgoing, link);
	TAILQ_CONCAT(&outbox->spare, &outbox->looping, link);
	for (struct parcel *parcel = TAILQ_FIRST(&outbox->spare), *next; parcel; parcel = next) {
		next = TAILQ_NEXT(parcel, link);
		free(parcel);
	}
	free(outbox);
}

static const uint8_t *sealing(const struct worker *worker, const uint8_t *key)
{
	return worker->config->cluster.auth ? key : NULL;
}

static struct parcel *new_parcel(struct outbox *outbox, struct parcels *list, struct address to)
{
	struct parcel *parcel = TAILQ_FIRST(&outbox->spare);

	if (parcel) {
		TAILQ_REMOVE(&outbox->spare, parcel, link);
		outbox->spare_count--;
	} else {
		parcel = must_realloc(NULL, sizeof(*parcel));
	}
	parcel->open_at = NULL;
	parcel->to = to;
	TAILQ_INSERT_TAIL(list, parcel, link);
	return parcel;
}

static void close_parcel(struct parcel *parcel)
{
	if (parcel && parcel->open_at) {
		*parcel->open_at = NULL;
		parcel->open_at = NULL;
	}
}

static void keep_open(struct parcel *parcel, struct parcel **at, uint64_t addressee,
		      const uint8_t *key)
{
	close_parcel(*at);
	*at = parcel;
	parcel->open_at = at;
	parcel->addressee = addressee;
	memcpy(parcel->key, key, KEY_BYTES);
}

static void recycle(struct outbox *outbox, struct parcel *parcel)
{
	if (outbox->spare_count == SPARE_PARCELS) {
		free(parcel);
		return;
	}
	TAILQ_INSERT_HEAD(&outbox->spare, parcel, link);
	outbox->spare_count++;
}

static void open_reply(const struct worker *worker, struct datagram *datagram,
		       const struct answer_to_client *answer)
{
	struct envelope envelope = {.kind = ENVELOPE_REPLIES,
				    .node = worker->number,
				    .session = answer->caller->session,
				    .clock_us = answer->clock_us,
				    .tracker = worker->tracking.kind};

	datagram_open(datagram, &envelope);
	datagram_add_first(datagram, answer->reply);
}

static void open_peer(const struct worker *worker, struct datagram *datagram, uint16_t to,
		      uint64_t to_incarnation, struct peer_message *message)
{
	struct envelope envelope = {.kind = ENVELOPE_PEER,
				    .node = worker->number,
				    .to = to,
				    .incarnation = worker->incarnation,
				    .to_incarnation = to_incarnation};

	datagram_open(datagram, &envelope);
	codec_peer_message(&datagram->codec, message);
}

static bool is_for(const struct parcel *parcel, const struct caller *caller)
{
	return parcel->addressee == caller->session && parcel->to.ip == caller->address.ip &&
	       parcel->to.port == caller->address.port &&
	       memcmp(parcel->key, caller->key.bytes, KEY_BYTES) == 0;
}

void outbox_reply(struct worker *worker, const struct answer_to_client *answer)
{
	const struct caller *caller = answer->caller;
	struct outbox *outbox = worker->outbox;
	struct parcel **at = &outbox->clients[caller->session % OPEN_CLIENTS];

	if (*at && is_for(*at, caller) && datagram_add(&(*at)->datagram, answer->reply))
		return;

	struct parcel *parcel = new_parcel(outbox, &outbox->outgoing, caller->address);

	keep_open(parcel, at, caller->session, caller->key.bytes);
	datagram_init(&parcel->datagram, NULL);
	open_reply(worker, &parcel->datagram, answer);
	if (codec_done(&parcel->datagram.codec).size + ENVELOPE_TAG_BYTES > DATAGRAM_MAX_BYTES)
		close_parcel(parcel);
}

void outbox_borrower(struct worker *worker, struct address to, uint64_t session,
		     struct loan_message *message)
{
	struct outbox *outbox = worker->outbox;
	struct parcel **at = &outbox->borrowers[session % OPEN_CLIENTS];
	uint8_t buffer[LARGE_DATAGRAM_BYTES];
	struct codec codec = encoder(buffer, sizeof(buffer));

	codec_loan_message(&codec, message);
	if (*at && (*at)->addressee == session &&
	    datagram_add(&(*at)->datagram, codec_done(&codec)))
		return;

	struct parcel *parcel = new_parcel(outbox, &outbox->outgoing, to);

	keep_open(parcel, at, session, outbox->peer_key);
	datagram_init(&parcel->datagram, NULL);
	datagram_open(&parcel->datagram,
		      &(struct envelope){ENVELOPE_LOANS, worker->number, .session = session});
	if (!datagram_add_first(&parcel->datagram, codec_done(&codec)))
		close_parcel(parcel);
}

void outbox_tell_view(struct worker *worker, const struct caller *caller)
{
	struct datagram *datagram =
		&new_parcel(worker->outbox, &worker->outbox->outgoing, caller->address)->datagram;
	struct envelope envelope = {
		.kind = ENVELOPE_VIEW, .node = worker->number, .session = caller->session};
	uint8_t buffer[VIEW_MAX_BYTES];

	datagram_init(datagram, NULL);
	datagram_open(datagram, &envelope);
	datagram_enlarge(datagram);
	datagram_add(datagram, view_encode(&worker->config->view, buffer));
	datagram_seal(datagram, sealing(worker, caller->key.bytes));
}

void outbox_refuse(struct worker *worker, struct address to, const struct envelope *refused)
{
	gate_refusal(&new_parcel(worker->outbox, &worker->outbox->outgoing, to)->datagram, refused);
}

static bool try_append(struct datagram *datagram, struct peer_message *message)
{
	struct codec attempt = datagram->codec;
	struct peer_message copy = *message; /* a failed codec clears what it could not take */

	codec_peer_message(&attempt, &copy);
	if (!attempt.failed)
		datagram->codec = attempt;
	return !attempt.failed;
}

void outbox_peer(struct worker *worker, uint16_t peer, uint64_t peer_incarnation,
		 struct peer_message *message)
{
	struct outbox *outbox = worker->outbox;
	struct parcel **at = &outbox->peers[peer];

	if (*at && (*at)->addressee == peer_incarnation && try_append(&(*at)->datagram, message))
		return;

	struct parcels *list = peer == worker->number ? &outbox->looping : &outbox->outgoing;
	struct parcel *parcel = new_parcel(outbox, list, worker_address(worker->config, peer));

	keep_open(parcel, at, peer_incarnation, outbox->peer_key);
	datagram_init(&parcel->datagram, NULL);
	open_peer(worker, &parcel->datagram, peer, peer_incarnation, message);
}

struct bytes outbox_seal_reply(const struct worker *worker, struct datagram *datagram,
			       const struct answer_to_client *answer)
{
	open_reply(worker, datagram, answer);
	return datagram_seal(datagram, sealing(worker, answer->caller->key.bytes));
}

void outbox_pass_on(struct worker *worker, struct address to, struct bytes sealed)
{
	struct datagram *datagram =
		&new_parcel(worker->outbox, &worker->outbox->outgoing, to)->datagram;

	datagram_init(datagram, NULL);
	datagram_add(datagram, sealed);
}

void outbox_tracker(struct worker *worker, struct address tracker,
		    const struct dirty_header *header, struct peer_message *message,
		    const struct answer_to_client *answer)
{
	struct outbox *outbox = worker->outbox;
	struct datagram *datagram = &new_parcel(outbox, &outbox->outgoing, tracker)->datagram;

	datagram_init(datagram, header);
	if (answer)
		outbox_seal_reply(worker, datagram, answer);
	if (header->op == DIRTY_REMOVE)
		open_peer(worker, datagram, TO_ALL_WORKERS, 0, message);
	else
		open_peer(worker, datagram, worker->number, worker->incarnation, message);
	datagram_seal(datagram, sealing(worker, outbox->peer_key));
}

bool outbox_knows_peer_key(const struct worker *worker, const struct received *received)
{
	return envelope_is_authentic(received, sealing(worker, worker->outbox->peer_key));
}

static struct parcel *take_first(struct parcels *list)
{
	struct parcel *parcel = TAILQ_FIRST(list);

	if (parcel)
		TAILQ_REMOVE(list, parcel, link);
	close_parcel(parcel);
	return parcel;
}

bool outbox_loop_back(struct worker *worker, void (*receive)(struct worker *, struct received *))
{
	bool any = !TAILQ_EMPTY(&worker->outbox->looping);

	for (struct parcel *parcel; (parcel = take_first(&worker->outbox->looping));) {
		struct bytes datagram = datagram_seal(&parcel->datagram, NULL);
		struct received received;

		if (envelope_take(&datagram, &received))
			receive(worker, &received);
		recycle(worker->outbox, parcel);
	}
	return any;
}

void outbox_send(struct worker *worker)
{
	assert(!worker->failure);
	for (struct parcel *parcel; (parcel = take_first(&worker->outbox->outgoing));) {
		if (parcel->datagram.envelope)
			datagram_seal(&parcel->datagram, sealing(worker, parcel->key));
		COUNT(worker, datagrams_out);
		worker->io.send(worker->io.context, parcel->to,
				codec_done(&parcel->datagram.codec));
		recycle(worker->outbox, parcel);
	}
}
