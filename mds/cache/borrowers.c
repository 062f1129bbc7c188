/* Leases are journaled and loans are not, so a worker that starts takes everything back. */
#include "mds/cache/borrowers.h"

#include "mds/core/outbox.h"
#include "mds/core/serial.h"

struct borrower {
	uint64_t session;
	struct address address;
	uint64_t term_us;
	uint64_t began, dismissed; /* events */
	struct timer lapse;
};

struct borrowers {
	uint64_t present, leaving, restored; /* masks of slots */
	struct timer resend;
	struct wait_queue waiters;
	void (*ended)(struct worker *worker, int slot);
	struct borrower all[MAX_BORROWERS];
};

int borrower_find(const struct worker *worker, uint64_t session)
{
	FOR_EACH_BIT(slot, worker->borrowers->present)
		if (worker->borrowers->all[slot].session == session)
			return slot;
	return -1;
}

void borrower_send(struct worker *worker, int slot, struct loan_message *message)
{
	const struct borrower *borrower = &worker->borrowers->all[slot];

	outbox_borrower(worker, borrower->address, borrower->session, message);
}

static void note(struct worker *worker, const struct borrower *borrower, uint64_t term_us)
{
	note_write(worker, NOTE_BORROWER,
		   &(struct note){.numbers = {borrower->session, borrower->address.ip,
					      borrower->address.port, term_us}});
}

static int add(struct borrowers *borrowers, struct borrower borrower)
{
	int slot = __builtin_ctzll(~borrowers->present);

	borrowers->all[slot] = borrower;
	borrowers->present |= BORROWER_BIT(slot);
	return slot;
}

static void end(struct worker *worker, int slot)
{
	struct borrowers *borrowers = worker->borrowers;

	note(worker, &borrowers->all[slot], 0);
	timer_stop(&worker->timers, &borrowers->all[slot].lapse);
	borrowers->present &= ~BORROWER_BIT(slot);
	borrowers->leaving &= borrowers->present;
	borrowers->restored &= borrowers->present;
	borrowers->ended(worker, slot);
	if (!borrowers->leaving)
		calls_wake(worker, &borrowers->waiters);
}

static void on_lapse(void *context, struct timer *timer)
{
	struct worker *worker = context;

	COUNT(worker, lapsed_caches);
	end(worker, container_of(timer, struct borrower, lapse) - worker->borrowers->all);
}

bool borrowers_may_borrow(const struct worker *worker)
{
	return !worker->borrowers->leaving && worker->config->view.step == VIEW_STABLE;
}

uint64_t borrower_renew(struct worker *worker, const struct caller *caller, uint64_t term_us)
{
	struct borrowers *borrowers = worker->borrowers;
	int slot = borrower_find(worker, caller->session);

	if (slot < 0) {
		if (!~borrowers->present || worker->config->view.step != VIEW_STABLE)
			return 0;
		slot = add(borrowers, (struct borrower){caller->session, caller->address, term_us,
							.began = serial_next_event(worker)});
		note(worker, &borrowers->all[slot], term_us);
	}

	struct borrower *borrower = &borrowers->all[slot];

	if (borrower->dismissed || borrower->term_us != term_us)
		return 0;
	worker_after(worker, &borrower->lapse, term_us, on_lapse);
	return borrower->began;
}

void borrower_end(struct worker *worker, uint64_t session)
{
	int slot = borrower_find(worker, session);

	if (slot >= 0)
		end(worker, slot);
}

static void send_dismissals(void *context, struct timer *timer)
{
	struct worker *worker = context;
	struct borrowers *borrowers = worker->borrowers;

	FOR_EACH_BIT(slot, borrowers->leaving)
		borrower_send(worker, slot,
			      &(struct loan_message){LOAN_RECALL, .id = ALL_LOANS,
						     .event = borrowers->all[slot].dismissed});
	if (borrowers->leaving)
		worker_after(worker, timer, RETRY_MAX_US, send_dismissals);
}

static void dismiss_older_than(struct worker *worker, uint64_t event)
{
	struct borrowers *borrowers = worker->borrowers;

	FOR_EACH_BIT(slot, borrowers->present & ~borrowers->leaving) {
		if (borrowers->all[slot].began < event) {
			borrowers->all[slot].dismissed = serial_next_event(worker);
			borrowers->leaving |= BORROWER_BIT(slot);
		}
	}
	send_dismissals(worker, &borrowers->resend);
}

void borrower_on_return(struct worker *worker, int slot, uint64_t event)
{
	if (event && event == worker->borrowers->all[slot].dismissed)
		end(worker, slot);
}

int borrowers_await_none(struct worker *worker, struct call *call)
{
	if (!call->progress.barrier)
		call->progress.barrier = serial_next_event(worker);
	dismiss_older_than(worker, call->progress.barrier);
	return worker->borrowers->leaving
		       ? call_wait(worker, call, &worker->borrowers->waiters, WAIT_RECALL)
		       : 0;
}

bool borrowers_hold_unknown_loans(const struct worker *worker)
{
	return worker->borrowers->restored && RULE(START_ENDS_LEASES);
}

void borrowers_watch(struct worker *worker, void (*ended)(struct worker *worker, int slot))
{
	worker->borrowers->ended = ended;
}

static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	const uint64_t *numbers = note->numbers;
	struct borrowers *borrowers = worker->borrowers;
	int slot = borrower_find(worker, numbers[0]);

	(void)type;
	if (slot >= 0)
		borrowers->present &= ~BORROWER_BIT(slot);
	if (numbers[3] > CACHE_MAX_LEASE_US || (numbers[3] && !~borrowers->present))
		return false;
	if (numbers[3])
		add(borrowers,
		    (struct borrower){numbers[0], {numbers[1], numbers[2]}, .term_us = numbers[3]});
	return true;
}

static void dump(struct worker *worker)
{
	FOR_EACH_BIT(slot, worker->borrowers->present)
		note(worker, &worker->borrowers->all[slot], worker->borrowers->all[slot].term_us);
}

static void start(struct worker *worker)
{
	struct borrowers *borrowers = worker->borrowers;

	borrowers->restored = borrowers->present;
	FOR_EACH_BIT(slot, borrowers->present)
		worker_after(worker, &borrowers->all[slot].lapse, borrowers->all[slot].term_us,
			     on_lapse);
	dismiss_older_than(worker, UINT64_MAX);
}

static void open_borrowers(struct worker *worker)
{
	worker->borrowers = must_alloc(sizeof(*worker->borrowers));
	TAILQ_INIT(&worker->borrowers->waiters);
}

static void close_borrowers(struct worker *worker)
{
	free(worker->borrowers);
}

const struct module borrowers_module = {
	.open = open_borrowers,
	.close = close_borrowers,
	.note_mask = NOTE_BIT(NOTE_BORROWER),
	.restore = restore,
	.dump = dump,
	.start = start,
};
