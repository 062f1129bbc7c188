/* A lease counts from when it was asked for, so it ends here before it does at the worker. */
#include "cache/lenders.h"

#include <errno.h>
#include <stdlib.h>

#include "common/base/rules.h"

#define RENEWALS_PER_TERM 4
#define DRIFT_SHARE 64 /* of a term, by which two clocks may differ */
#define REFUSED_PAUSE_US (50 * US_PER_MS)

struct lender {
	struct lenders *lenders;
	uint64_t floor;	   /* grants up to this event are void */
	uint64_t recalled; /* the latest recall, which an earlier grant may arrive after */
	uint64_t until_us, asked_us, due_us;
	bool is_asking;
	struct rpc rpc;
};

struct lenders {
	const struct config *config;
	struct rpcs *rpcs;
	struct trie *trie;
	const struct client_io *io;
	const uint8_t *key;
	uint64_t live_until_us;
	bool leaves;
	struct lender *of[MAX_WORKERS];
};

struct lenders *lenders_new(const struct config *config, struct rpcs *rpcs, struct trie *trie,
			    const struct client_io *io, const uint8_t *key)
{
	struct lenders *lenders = must_alloc(sizeof(*lenders));

	*lenders = (struct lenders){config, rpcs, trie, io, .key = key};
	return lenders;
}

void lenders_free(struct lenders *lenders)
{
	for (int worker = 0; worker < MAX_WORKERS; worker++)
		free(lenders->of[worker]);
	free(lenders);
}

static struct lender *lender_of(struct lenders *lenders, uint16_t worker)
{
	if (!lenders->of[worker]) {
		lenders->of[worker] = must_alloc(sizeof(struct lender));
		lenders->of[worker]->lenders = lenders;
	}
	return lenders->of[worker];
}

/* Leases */

static void on_lease(struct rpc *rpc, int result, const struct reply *reply)
{
	struct lender *lender = container_of(rpc, struct lender, rpc);

	lender->is_asking = false;
	lender->due_us = lender->asked_us + REFUSED_PAUSE_US;
	if (!rpc->request.number) {
		lender->due_us = NEVER;
	} else if (!result && reply->number >= lender->floor) {
		lender->floor = reply->number;
		lender->until_us = lender->asked_us + reply->stamp - reply->stamp / DRIFT_SHARE;
		lender->due_us = lender->asked_us + reply->stamp / RENEWALS_PER_TERM;
	}
}

static void ask(struct lenders *lenders, uint16_t worker, uint64_t now_us)
{
	struct lender *lender = lenders->of[worker];
	uint64_t term_us = lenders->config->cache.lease_us;

	lender->is_asking = true;
	lender->asked_us = now_us;
	lender->rpc = (struct rpc){
		.request = {.opcode = OP_LEASE, .number = lenders->leaves ? 0 : term_us},
		.shard = TO_THE_NODE,
		.node = worker,
		.deadline_us = now_us + term_us / 2,
		.done = on_lease};
	rpc_start(lenders->rpcs, &lender->rpc, &(struct context){0});
}

uint64_t lenders_step(struct lenders *lenders)
{
	const struct placement *placement = rpcs_placement(lenders->rpcs);
	uint64_t now_us = rpcs_now_us(lenders->rpcs, true), deadline_us = NEVER;

	if (now_us >= lenders->live_until_us && !lenders->leaves)
		return NEVER;
	for (uint16_t i = 0; i < placement->worker_count; i++) {
		struct lender *lender = lender_of(lenders, placement->workers[i]);

		if (lender->is_asking || lender->due_us == NEVER)
			continue;
		if (lender->due_us <= now_us || lenders->leaves)
			ask(lenders, placement->workers[i], now_us);
		else
			deadline_us = min_u64(deadline_us, lender->due_us);
	}
	return deadline_us;
}

void lenders_live_until(struct lenders *lenders, uint64_t until_us)
{
	lenders->live_until_us = lenders->leaves ? 0 : until_us;
}

void lenders_leave(struct lenders *lenders)
{
	lenders->leaves = true;
	lenders->live_until_us = 0;
}

static bool is_leased(const struct lenders *lenders, const struct lender *lender)
{
	return rpcs_now_us(lenders->rpcs, false) <
	       min_u64(lender->until_us, lenders->live_until_us);
}

bool lenders_any(const struct lenders *lenders)
{
	const struct placement *placement = rpcs_placement(lenders->rpcs);

	for (uint16_t i = 0; i < placement->worker_count; i++) {
		const struct lender *lender = lenders->of[placement->workers[i]];

		if (lender &&
		    (lenders->leaves ? lender->due_us != NEVER : is_leased(lenders, lender)))
			return true;
	}
	return false;
}

/* Loans */

const struct item *lenders_find(const struct lenders *lenders, const struct item_key *key)
{
	const struct item *item = trie_find(lenders->trie, key);
	const struct lender *lender = item ? lenders->of[item->lender] : NULL;

	return item && item->since > lender->floor &&
			       (is_leased(lenders, lender) ||
				(!RULE(LEASE_LAPSES) && !lenders->leaves))
		       ? item
		       : NULL;
}

static struct item *put(struct lenders *lenders, uint16_t worker, const struct item_key *key,
			const struct loan_message *grant)
{
	bool is_base = key->kind < ITEM_KEY;
	bool has_data = key->kind == ITEM_PAGE || (is_base && (grant->parts & GRANT_TARGET));
	struct item *item = trie_put(lenders->trie, key, is_base ? grant->value : (struct bytes){0},
				     has_data ? grant->data : (struct bytes){0});

	item->lender = worker;
	item->parts = grant->parts;
	item->since = grant->event;
	item->number = key->kind == ITEM_PATH ? grant->valid_stamp : grant->id;
	return item;
}

/* With no recall between two grants the item is the same, and what hangs on it stays. */
static bool take_base(struct lenders *lenders, uint16_t worker, const struct loan_message *grant)
{
	struct item_key key = {grant->kind, .id = grant->id};
	struct item *item = trie_find(lenders->trie, &key);
	bool is_held = item && item->lender == worker && item->since > lenders->of[worker]->floor;
	uint64_t since = is_held ? item->since : grant->event;

	if (is_held && grant->event < item->latest)
		return true;
	if (grant->kind == LOAN_INODE && !grant->value.size)
		return false;
	if (!is_held || (grant->value.size && !item->value.size) ||
	    (grant->parts & ~item->parts & GRANT_TARGET))
		item = put(lenders, worker, &key, grant);
	item->since = since;
	item->latest = grant->event;
	item->tracker = grant->tracker;
	item->epoch = grant->epoch;
	return true;
}

static void take_grant(struct lenders *lenders, uint16_t worker, const struct loan_message *grant)
{
	const struct lender *lender = lenders->of[worker];

	if (grant->event <= lender->floor ||
	    (grant->event < lender->recalled && RULE(RECALL_OVERTAKES_GRANT)) ||
	    !take_base(lenders, worker, grant))
		return;
	if (grant->parts & GRANT_KEY)
		put(lenders, worker, &(struct item_key){ITEM_KEY, .id = grant->key_id}, grant);
	if (grant->parts & GRANT_NAME)
		put(lenders, worker, &(struct item_key){ITEM_NAME, grant->parent, 0, grant->name},
		    grant);
	if (grant->parts & GRANT_PAGE)
		put(lenders, worker,
		    &(struct item_key){ITEM_PAGE, grant->id, grant->parent, grant->name}, grant);
}

static void take_recall(struct lenders *lenders, struct lender *lender,
			const struct loan_message *recall)
{
	lender->recalled = max_u64(lender->recalled, recall->event);
	if (recall->id != ALL_LOANS) {
		trie_drop(lenders->trie, &(struct item_key){recall->kind, .id = recall->id});
	} else if (recall->event > lender->floor) {
		lender->floor = recall->event;
		lender->until_us = 0;
		lender->due_us = lender->due_us == NEVER ? NEVER : 0;
	}
}

static void open_to(const struct lenders *lenders, struct datagram *datagram, uint16_t worker)
{
	datagram_init(datagram, NULL);
	datagram_open(datagram, &(struct envelope){ENVELOPE_LOANS, worker,
						   .session = rpcs_session(lenders->rpcs)});
}

static void send_to(const struct lenders *lenders, struct datagram *datagram, uint16_t worker)
{
	lenders->io->send(lenders->io->context, worker_address(lenders->config, worker),
			  datagram_seal(datagram, lenders->key));
}

/* A return is as long as its recall, so they fit. */
bool lenders_receive(struct lenders *lenders, const struct received *received)
{
	struct codec codec = decoder(received->messages);
	uint16_t worker = received->header.node;
	struct datagram returns;
	bool any = false;

	if (worker >= MAX_WORKERS || !envelope_is_authentic(received, lenders->key))
		return false;

	struct lender *lender = lender_of(lenders, worker);

	open_to(lenders, &returns, worker);
	datagram_enlarge(&returns);
	while (codec_left(&codec)) {
		struct loan_message message = {0};

		codec_loan_message(&codec, &message);
		if (!codec.failed && message.type == LOAN_GRANT) {
			take_grant(lenders, worker, &message);
		} else if (!codec.failed && message.type == LOAN_RECALL) {
			take_recall(lenders, lender, &message);
			message.type = LOAN_RETURN;
			codec_loan_message(&returns.codec, &message);
			any = true;
		}
	}
	if (any && !returns.codec.failed)
		send_to(lenders, &returns, worker);
	return !codec.failed;
}

void lenders_request_path(struct lenders *lenders, uint64_t directory)
{
	uint16_t worker = worker_of_id(rpcs_placement(lenders->rpcs), directory);
	struct datagram datagram;

	if (!is_leased(lenders, lender_of(lenders, worker)))
		return;
	open_to(lenders, &datagram, worker);
	codec_loan_message(&datagram.codec,
			   &(struct loan_message){LOAN_REQUEST, LOAN_PATH, .id = directory});
	send_to(lenders, &datagram, worker);
}
