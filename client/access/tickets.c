/* Renews a holding's tickets, and has its layout changed after a failure. One inquiry runs at a
 * time. */
#include <errno.h>
#include <stdlib.h>

#include "client/access/task.h"
#include "common/membership/view.h"

struct inquiry {
	struct holding *holding;
	struct right *right; /* that it renews */
	uint64_t nodes;	     /* that it excludes, little-endian once they are sent */
	unsigned int pending;
	struct operation operation;
	struct probe {
		struct transfer transfer;
		struct inquiry *inquiry;
	} probes[];
};

static void inquire(struct holding *holding);

static struct right *right_for(struct holding *holding, bool writes)
{
	if (holding->is_warranted)
		return &holding->rights[true];
	return &holding->rights[holding->rights[writes].is_given ? writes : !writes];
}

static void take_ticket(struct holding *holding, struct right *right, const struct reply *reply)
{
	if (reply->layout.epoch < holding->layout.epoch || !(reply->parts & REPLY_GRANT))
		return;
	right->ticket = (struct ticket){holding->id, holding->holdings->key_id, reply->layout,
					reply->grant};
	right->learned_us = clock_monotonic_us();
	right->is_valid = true;
}

static void take_layout(struct holding *holding, const struct layout *layout)
{
	if (layout->epoch > holding->layout.epoch)
		holding_forget_tickets(holding);
	if (layout->epoch >= holding->layout.epoch)
		holding->layout = *layout;
}

void holding_learn(struct holding *holding, const struct reply *reply, const struct user *user)
{
	if (reply->parts & REPLY_LAYOUT)
		take_layout(holding, &reply->layout);
	holding->is_warranted = !user;
	for (int writes = 0; writes <= 1; writes++) {
		struct right *right = &holding->rights[writes];

		if (user && !(reply->handle.stamp & (writes ? OPEN_WRITE : OPEN_READ)))
			continue;
		if (user) {
			right->is_given = true;
			right->user = *user;
			right->handle = reply->handle;
		}
		take_ticket(holding, right, reply);
	}
}

void holding_borrow(struct holding *holding, const struct reply *reply, const struct user *user,
		    uint64_t token)
{
	holding_learn(holding, reply, NULL);
	holding->rights[true].user = *user;
	holding->token = htole64(token);
}

void holding_forget_tickets(struct holding *holding)
{
	holding->rights[false].is_valid = holding->rights[true].is_valid = false;
}

const struct ticket *tickets_take(struct holding *holding, bool writes)
{
	struct right *right = right_for(holding, writes);
	uint64_t age_us = clock_monotonic_us() - right->learned_us;

	right->is_valid &= age_us < right->ticket.grant.lifetime_us;
	right->is_wanted |= !right->is_valid || age_us > right->ticket.grant.lifetime_us / 2;
	inquire(holding);
	return right->is_valid && !(writes && holding->recovers) ? &right->ticket : NULL;
}

void tickets_drop(struct holding *holding, const struct ticket *ticket)
{
	for (int writes = 0; writes <= 1; writes++)
		if (holding->rights[writes].ticket.grant.issued_us <= ticket->grant.issued_us)
			holding->rights[writes].is_valid = false;
}

static void end_inquiry(struct holding *holding, int result)
{
	free(holding->inquiry);
	holding->inquiry = NULL;
	holding_resume(holding, result);
}

static struct operation *prepare(struct inquiry *inquiry, uint8_t opcode, uint8_t warranted_opcode,
				 operation_done_fn *done)
{
	struct holding *holding = inquiry->holding;
	struct operation *operation = &inquiry->operation;

	operation_init(operation, holding->is_warranted ? warranted_opcode : opcode, NULL,
		       &inquiry->right->user, done);
	if (holding->is_warranted)
		operation_aim_at_id(operation, holding->id);
	else
		operation->at.handle = inquiry->right->handle;
	if (holding->token) {
		operation->request.opcode = OP_BORROW;
		operation->request.value = (struct bytes){&holding->token, sizeof(holding->token)};
	}
	return operation;
}

/* Another generation is another layout, in which the tasks' units make no sense. */
static void on_ticket(struct operation *operation, int result, const struct reply *reply)
{
	struct inquiry *inquiry = container_of(operation, struct inquiry, operation);
	struct holding *holding = inquiry->holding;

	if (!result && (!(reply->parts & REPLY_LAYOUT) || !(reply->parts & REPLY_GRANT)))
		result = -EPROTO;
	if (!result && reply->layout.generation != holding->layout.generation)
		result = -ESTALE;
	if (!result) {
		take_layout(holding, &reply->layout);
		holding->layout = reply->layout; /* the epoch of an open's may have been undone */
		take_ticket(holding, inquiry->right, reply);
	}
	inquiry->right->is_wanted = false;
	end_inquiry(holding, result);
}

/* A node that could not be left out is given another try. */
static void on_excluded(struct operation *operation, int result, const struct reply *reply)
{
	struct inquiry *inquiry = container_of(operation, struct inquiry, operation);
	struct holding *holding = inquiry->holding;

	if (!result) {
		links_forgive(holding->holdings->links, le64toh(inquiry->nodes) & ~reply->number);
		holding_forget_tickets(holding);
		holding->excluded_epoch = holding->layout.epoch + 1;
		holding->recovers = false;
		holding->doubted = 0;
		holding->blamed = 0;
	}
	end_inquiry(holding, result);
}

static void exclude(struct inquiry *inquiry)
{
	struct operation *operation = prepare(inquiry, OP_EXCLUDE, OP_CUSTODY, on_excluded);

	inquiry->nodes |= inquiry->holding->blamed;
	if (!inquiry->holding->is_warranted)
		operation->request.number = inquiry->nodes;
	inquiry->nodes = htole64(inquiry->nodes);
	operation->request.flags = CUSTODY_EXCLUDE;
	operation->request.value = (struct bytes){&inquiry->nodes, sizeof(inquiry->nodes)};
	operation_start(inquiry->holding->holdings->engine, operation);
}

/* A node that this client has yet to hear of is not down. */
static void on_probed(struct transfer *transfer, int result)
{
	struct inquiry *inquiry = container_of(transfer, struct probe, transfer)->inquiry;

	if (result && result != -EREMOTE && result != -ENOMEM &&
	    transfer->reply.culprit < MAX_HOSTS)
		inquiry->nodes |= HOST_BIT(transfer->reply.culprit);
	if (--inquiry->pending == 0 && !inquiry->holding->holdings->is_cancelled)
		exclude(inquiry);
}

static void probe(struct inquiry *inquiry, uint64_t nodes)
{
	struct holdings *holdings = inquiry->holding->holdings;

	inquiry->nodes = nodes & links_silent(holdings->links);
	FOR_EACH_BIT(node, nodes & ~inquiry->nodes) {
		struct probe *each = &inquiry->probes[inquiry->pending++];

		*each = (struct probe){{.header.opcode = DATA_PING,
					.patience_us = holdings->config->data.failover_us,
					.done = on_probed},
				       inquiry};
		links_submit(holdings->links, node, &each->transfer);
	}
	if (!inquiry->pending)
		exclude(inquiry);
}

static void inquire(struct holding *holding)
{
	bool writes = holding->recovers || holding->rights[true].is_wanted;

	if (holding->inquiry || (!writes && !holding->rights[false].is_wanted))
		return;

	uint64_t doubted =
		layout_nodes_of(&holding->layout, holding->doubted & layout_live(&holding->layout));
	struct inquiry *inquiry =
		calloc(1, sizeof(*inquiry) + __builtin_popcountll(doubted) * sizeof(struct probe));

	if (!inquiry) {
		holding_resume(holding, -ENOMEM);
		return;
	}
	holding->inquiry = inquiry;
	inquiry->holding = holding;
	inquiry->right = &holding->rights[writes];
	if (holding->recovers)
		probe(inquiry, doubted);
	else
		operation_start(holding->holdings->engine,
				prepare(inquiry, OP_TICKET, OP_WARRANT, on_ticket));
}

void tickets_recover(struct holding *holding, uint16_t doubted, uint64_t blamed)
{
	holding->recovers = true;
	holding->doubted |= doubted;
	holding->blamed |= blamed;
}

bool tickets_may_write(const struct holding *holding)
{
	return holding->is_warranted || holding->rights[true].is_given;
}
