/* Puts a worker together from its modules, and runs its steps. */
#include "mds/server.h"

#include "common/auth/gate.h"
#include "common/data/ticket.h"
#include "common/tracking/fingerprint.h"
#include "mds/cache/loans.h"
#include "mds/core/identity.h"
#include "mds/core/records.h"
#include "mds/core/serial.h"
#include "mds/files/custody.h"
#include "mds/files/file_locks.h"
#include "mds/files/garbage.h"
#include "mds/files/lifetime.h"
#include "mds/files/opens.h"
#include "mds/handover/handover.h"
#include "mds/ops/admin.h"
#include "mds/ops/handlers.h"
#include "mds/ops/lending.h"
#include "mds/ops/serve.h"
#include "mds/protocol/aggregate.h"
#include "mds/protocol/apply.h"
#include "mds/protocol/changelog.h"
#include "mds/protocol/invalidation.h"
#include "mds/protocol/peer.h"
#include "mds/protocol/round.h"
#include "mds/protocol/stream.h"
#include "mds/protocol/tracker.h"
#include "mds/quota/account.h"
#include "mds/quota/ledger.h"
#include "mds/recovery/hello.h"
#include "mds/recovery/orphans.h"
#include "mds/recovery/replies.h"
#include "mds/recovery/sync.h"
#include "mds/snapshot/cut.h"
#include "mds/transaction/coordinator.h"
#include "mds/transaction/lockset.h"
#include "mds/transaction/participant.h"
#include "mds/watch/sampler.h"

struct server {
	struct worker worker;
	struct gate gate;
	struct ticket_keys ticket_keys;
	const struct secret *secret;
	struct call direct;
	struct config config; /* with the worker's view */
};

/* They start in this order, so the serials' sync covers the formatting; and the streams settle
 * after those that fill them. */
static const struct module *const modules[] = {
	&identity_module,
	&serial_module,
	&records_module,
	&call_module,
	&links_module,
	&replies_module,
	&hello_module,
	&lockset_module,
	&participant_module,
	&coordinator_module,
	&tracker_module,
	&round_module,
	&aggregate_module,
	&stream_module,
	&changelog_module,
	&apply_module,
	&account_module,
	&ledger_module,
	&orphans_module,
	&lifetime_module,
	&garbage_module,
	&file_locks_module,
	&opens_module,
	&sync_module,
	&admin_module,
	&handover_module,
	&custody_module,
	&cut_module,
	&borrowers_module,
	&loans_module,
	NULL,
};

static void open_modules(struct server *server)
{
	struct worker *worker = &server->worker;

	placement_init(&worker->placement, worker->config);
	worker->peer_limit =
		1 + max_u64(worker->placement.workers[worker->placement.worker_count - 1],
			    worker->number);
	worker->outbox = outbox_new(worker, server->secret);
	worker->invalidations = invalidations_new(worker, server->secret);
	FOR_ALL_MODULES(open, worker);
}

static void close_modules(struct worker *worker)
{
	FOR_ALL_MODULES(close, worker);
	invalidations_free(worker->invalidations);
	outbox_free(worker->outbox);
	worker->timers = (struct timers){0};
	worker->incarnation = 0;
}

static void dump_notes(void *context)
{
	FOR_ALL_MODULES(dump, (struct worker *)context);
}

/* Leaves the worker as a crash and a replay under that view would, so no other recovery is needed.
 */
static void change_view(struct server *server, struct view view)
{
	struct worker *worker = &server->worker;
	struct note_list notes = {0};
	enum note_type type;
	struct note note;

	worker->capture = &notes;
	dump_notes(worker);
	worker->capture = NULL;
	close_modules(worker);
	view_apply(&server->config, &view);
	open_modules(server);
	for (struct codec list = decoder((struct bytes){notes.data, notes.size});
	     note_list_take(&list, &type, &note);)
		if (type != NOTE_IDENTITY && handover_keeps(worker, type, &note))
			module_of_note(worker, type)->restore(worker, type, &note);
	free(notes.data);
}

static int restore_note(void *context, uint8_t type, struct bytes bytes)
{
	struct worker *worker = context;
	struct note note;
	struct view view;

	if (!note_read(&note, type, bytes))
		return -EBADMSG;
	if (type == NOTE_IDENTITY && note.numbers[0] == RECORD_FORMAT_VERSION && note.rest.size) {
		if (!view_decode(&view, note.rest))
			return -EBADMSG;
		change_view(container_of(worker, struct server, worker), view);
	}
	return module_of_note(worker, type)->restore(worker, type, &note) ? 0 : -EBADMSG;
}

static void read_clocks(struct worker *worker)
{
	worker->now_us = worker->io.monotonic_us(worker->io.context);
	worker->now_ns = worker->io.real_ns(worker->io.context);
}

static int outcome(const struct worker *worker, struct error *error)
{
	if (worker->failure)
		*error = worker->error;
	return worker->failure;
}

int server_open(struct server **opened, const struct server_options *options, struct error *error)
{
	struct server *server = must_alloc(sizeof(*server));
	struct worker *worker = &server->worker;
	struct store_options store = {options->store_memory_bytes, worker, restore_note,
				      dump_notes};

	gate_init(&server->gate, options->secret, options->config->cluster.auth);
	ticket_keys_init(&server->ticket_keys, options->secret, options->config);
	worker->ticket_keys = &server->ticket_keys;
	server->secret = options->secret;
	server->config = *options->config;
	view_init(&server->config);
	worker->config = &server->config;
	worker->modules = modules;
	worker->io = options->io;
	worker->sampler = sampler_new();
	worker->number = options->number;
	read_clocks(worker);
	open_modules(server);

	int result = store_open(&worker->store, options->disk, &store, error);

	if (result) {
		worker->store = NULL;
	} else {
		FOR_ALL_MODULES(start, worker);
	}
	if (outcome(worker, error))
		result = worker->failure;
	if (result)
		server_close(server);
	else
		*opened = server;
	return result;
}

void server_close(struct server *server)
{
	struct worker *worker = &server->worker;

	close_modules(worker);
	if (worker->store)
		store_close(worker->store);
	free(worker->sampler);
	free(server);
}

static void after_event(struct worker *worker)
{
	serve_ready(worker);
	serial_replenish(worker);
}

/* A cache instance has checked the key of a client whose requests it forwards. */
static bool identify(struct server *server, const struct received *received, struct caller *caller)
{
	if (received->header.kind == ENVELOPE_REQUESTS)
		return gate_admits(&server->gate, received, &caller->key);
	if (!outbox_knows_peer_key(&server->worker, received))
		return false;
	caller->address = received->header.address;
	caller->borrower = received->header.borrower;
	return gate_find_key(&server->gate, &received->header.claims, &caller->key);
}

static void receive_requests(struct server *server, struct address from,
			     const struct received *received, const struct dirty_header *header)
{
	struct worker *worker = &server->worker;
	struct caller caller = {.address = from, .session = received->header.session};

	if (received->header.node != worker->number) {
		COUNT(worker, malformed);
	} else if (identify(server, received, &caller) &&
		   !admin_key_is_revoked(worker, caller.key.claims.id)) {
		serve_envelope(worker, &caller, received, header);
		after_event(worker);
	} else {
		COUNT(worker, unauthenticated);
		outbox_refuse(worker, caller.address, &received->header);
	}
}

/* A header counts only if a tracker has sent it, and then names who sent the datagram. */
static bool take_header(const struct worker *worker, struct address *from, struct bytes *datagram,
			struct dirty_header *header)
{
	if (datagram->size > LARGE_DATAGRAM_BYTES || !dirty_header_take(datagram, header))
		return false;
	if (!header->magic)
		return true;
	if (!tracker_check_header(worker, *from, header))
		return false;
	*from = (struct address){be32toh(header->origin_ip), be16toh(header->origin_port)};
	return true;
}

void server_receive(struct server *server, struct address from, struct bytes datagram)
{
	struct worker *worker = &server->worker;
	struct dirty_header header;
	struct received received;

	/* An insert's first envelope is the client's. */
	bool sound = take_header(worker, &from, &datagram, &header) &&
		     envelope_take(&datagram, &received) &&
		     (header.op != DIRTY_INSERT || received.header.kind != ENVELOPE_REPLIES ||
		      envelope_take(&datagram, &received)) &&
		     datagram.size == 0;

	read_clocks(worker);
	COUNT(worker, datagrams_in);

	uint8_t kind = sound ? received.header.kind : 0;

	if (kind != ENVELOPE_LOANS && borrowers_hold_unknown_loans(worker))
		return;
	if (kind == ENVELOPE_REQUESTS || kind == ENVELOPE_FORWARDED) {
		receive_requests(server, from, &received, &header);
	} else if (kind != ENVELOPE_PEER &&
		   (kind != ENVELOPE_LOANS || received.header.node != worker->number)) {
		COUNT(worker, malformed);
	} else if (!outbox_knows_peer_key(worker, &received)) {
		COUNT(worker, unauthenticated);
	} else if (kind == ENVELOPE_PEER) {
		peer_receive(worker, &received, &header, after_event);
	} else {
		lending_receive(worker, &received);
		after_event(worker);
	}
}

struct context *server_direct_context(struct server *server)
{
	return &server->direct.context;
}

int server_create(struct server *server, struct bytes name, uint32_t mode)
{
	struct call *call = &server->direct;

	server->worker.now_ns = server->worker.io.real_ns(server->worker.io.context);
	call->request.opcode = OP_CREATE;
	call->request.name = name;
	call->request.mode = mode;
	return server->worker.failure ? CALL_WAITS : serve_directly(&server->worker, call);
}

static void receive_own(struct worker *worker, struct received *received)
{
	peer_receive(worker, received, &(struct dirty_header){0}, after_event);
}

static void settle_and_send(struct worker *worker)
{
	do {
		do {
			after_event(worker);
			if (worker_is_member(worker) && !borrowers_hold_unknown_loans(worker))
				FOR_ALL_MODULES(settle, worker);
		} while ((outbox_loop_back(worker, receive_own) || calls_are_ready(worker)) &&
			 !worker->failure);
	} while (sync_commit(worker));

	if (!worker->failure)
		outbox_send(worker);
	sampler_on_sent(worker);
}

/* The start syncs the note that has the view. */
static void adopt_next_view(struct server *server)
{
	struct worker *worker = &server->worker;

	server->config.cluster.tracker = worker->tracking.kind;
	server->config.cluster.mark = changelog_mark_mode(worker);
	change_view(server, worker->handover->next);
	identity_module.dump(worker);
	FOR_ALL_MODULES(start, worker);
}

int server_step(struct server *server, uint64_t *deadline_us, struct error *error)
{
	struct worker *worker = &server->worker;

	read_clocks(worker);
	while (timers_fire_next(&worker->timers, worker->now_us, worker))
		after_event(worker);
	settle_and_send(worker);
	if (worker->handover->has_next && !worker->failure) {
		adopt_next_view(server);
		settle_and_send(worker);
	}
	*deadline_us = timers_deadline_us(&worker->timers);
	return outcome(worker, error);
}

int server_sync(struct server *server, struct error *error)
{
	worker_sync(&server->worker);
	return outcome(&server->worker, error);
}

int server_flush(struct server *server, struct error *error)
{
	return outcome(&server->worker, error) ?: store_flush(server->worker.store, error);
}

bool server_drain(struct server *server)
{
	struct worker *worker = &server->worker;

	worker->drains = true;
	return !calls_waiting(worker) && !streams_await_acks(worker) && !lockset_first(worker);
}

void server_read_status(struct server *server, struct status *status)
{
	worker_read_status(&server->worker, status);
}
