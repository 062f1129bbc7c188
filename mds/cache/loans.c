/* A loan is out, then recalled, and then rests, so that whoever recalled it gets to change it. */
#include "mds/cache/loans.h"

#include "mds/core/serial.h"

#define REST_US (20 * US_PER_MS)

struct loan {
	struct idmap_node node;
	uint8_t kind;
	uint64_t holders;  /* a mask of slots */
	uint64_t recalled; /* the event, or 0 */
	uint64_t retry_us;
	struct timer timer;
	struct wait_queue waiters;
};

struct loans {
	struct idmap of[LOAN_KINDS];
};

bool loans_exist(const struct worker *worker)
{
	return worker->loans->of[LOAN_INODE].head || worker->loans->of[LOAN_PATH].head;
}

static void discard(struct worker *worker, struct loan *loan)
{
	idmap_remove(&worker->loans->of[loan->kind], &loan->node);
	free(loan);
}

static void on_rested(void *context, struct timer *timer)
{
	discard(context, container_of(timer, struct loan, timer));
}

static void send_recalls(void *context, struct timer *timer)
{
	struct loan *loan = container_of(timer, struct loan, timer);

	for (uint64_t left = loan->holders; left; left &= left - 1)
		borrower_send(context, __builtin_ctzll(left),
			      &(struct loan_message){LOAN_RECALL, loan->kind, loan->node.id,
						     .event = loan->recalled});
	worker_after(context, timer, loan->retry_us, send_recalls);
	loan->retry_us = next_retry_us(loan->retry_us);
}

/* Returns the loan if somebody holds it. */
static struct loan *recall(struct worker *worker, enum loan_kind kind, uint64_t id)
{
	struct loan *loan = idmap_find(&worker->loans->of[kind], id);

	if (!loan || !loan->holders)
		return NULL;
	if (!loan->recalled) {
		COUNT(worker, recalls);
		loan->recalled = serial_next_event(worker);
		loan->retry_us = RETRY_MIN_US;
		send_recalls(worker, &loan->timer);
	}
	return loan;
}

bool loan_recall(struct worker *worker, enum loan_kind kind, uint64_t id)
{
	return !recall(worker, kind, id);
}

int loan_await(struct worker *worker, struct call *call, uint64_t id)
{
	struct loan *loan = recall(worker, LOAN_INODE, id);

	return loan ? call_wait(worker, call, &loan->waiters, WAIT_RECALL) : 0;
}

static void release(struct worker *worker, struct loan *loan, int slot)
{
	if (!(loan->holders & BORROWER_BIT(slot)) || (loan->holders &= ~BORROWER_BIT(slot)))
		return;
	calls_wake(worker, &loan->waiters);
	if (loan->recalled)
		worker_after(worker, &loan->timer, REST_US, on_rested);
	else
		discard(worker, loan);
}

void loan_on_return(struct worker *worker, int slot, const struct loan_message *message)
{
	struct loan *loan = idmap_find(&worker->loans->of[message->kind], message->id);

	if (loan && loan->recalled && loan->recalled == message->event)
		release(worker, loan, slot);
}

static void on_borrower_end(struct worker *worker, int slot)
{
	for (int kind = 0; kind < LOAN_KINDS; kind++) {
		for (struct loan *loan = idmap_oldest(&worker->loans->of[kind]), *next; loan;
		     loan = next) {
			next = idmap_next(&loan->node);
			release(worker, loan, slot);
		}
	}
}

/* The oldest goes to the back, so that one which does not return blocks no other. */
static void make_room(struct worker *worker, struct idmap *map)
{
	struct loan *oldest = idmap_oldest(map);

	recall(worker, oldest->kind, oldest->node.id);
	idmap_remove(map, &oldest->node);
	idmap_add(map, &oldest->node, oldest->node.id);
}

void loan_grant(struct worker *worker, int slot, struct loan_message *grant)
{
	struct idmap *map = &worker->loans->of[grant->kind];
	struct loan *loan = idmap_find(map, grant->id);

	if (!borrowers_may_borrow(worker) || (loan && loan->recalled))
		return;
	if (!loan && idmap_count(map) >= worker->config->cache.loans) {
		make_room(worker, map);
		return;
	}
	if (!loan) {
		loan = must_alloc(sizeof(*loan));
		loan->kind = grant->kind;
		TAILQ_INIT(&loan->waiters);
		idmap_add(map, &loan->node, grant->id);
	}
	COUNT(worker, loans);
	loan->holders |= BORROWER_BIT(slot);
	grant->type = LOAN_GRANT;
	grant->event = serial_next_event(worker);
	borrower_send(worker, slot, grant);
}

static void open_loans(struct worker *worker)
{
	worker->loans = must_alloc(sizeof(*worker->loans));
	borrowers_watch(worker, on_borrower_end);
}

static void close_loans(struct worker *worker)
{
	for (int kind = 0; kind < LOAN_KINDS; kind++)
		idmap_free_all(&worker->loans->of[kind]);
	free(worker->loans);
}

const struct module loans_module = {.open = open_loans, .close = close_loans};
