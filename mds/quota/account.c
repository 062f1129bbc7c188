/*
 * A worker reports its total to the owner of the quota's root, which answers with the limits and
 * the others' total. It may then grow by a slack before it must hear again, and that bounds the
 * overshoot. It refuses a call only on an answer that is newer than the call.
 */
#include "mds/quota/account.h"

#include "mds/core/links.h"
#include "mds/core/serial.h"

#define SLACK_DIVISOR 100 /* of the limit, for all workers together */
#define REPORT_INTERVAL_US (20 * US_PER_MS)
#define ALLOWANCE_US US_PER_S

struct account {
	struct idmap_node node; /* by root */
	struct usage shards[SHARDS];
	struct usage own;   /* of the shards that this worker has */
	struct usage grown; /* all that was ever added, whatever was given back */

	bool has_changed, is_urgent; /* since the last report */
	uint64_t reported;	     /* that report's ticket */
	struct tally allowance;	     /* the latest answer */
	uint64_t expires_us;	     /* 0 if there is none, or the owner has taken it back */
	struct wait_queue waiting;
};

struct accounts {
	struct idmap all;
	struct timer timer;
	bool has_urgent;
};

static struct account *account_of(struct worker *worker, uint64_t root)
{
	struct account *account = idmap_find(&worker->accounts->all, root);

	if (!account) {
		account = must_alloc(sizeof(*account));
		account->allowance.ticket = serial_last_event(worker);
		TAILQ_INIT(&account->waiting);
		idmap_add(&worker->accounts->all, &account->node, root);
	}
	return account;
}

/* Reports */

static void report(struct worker *worker, struct account *account)
{
	struct peer_message message = {.type = PEER_USAGE,
				       .tally = {.root = account->node.id,
						 .ticket = serial_next_event(worker),
						 .used = account->own,
						 .grown = account->grown}};

	account->reported = message.tally.ticket;
	account->has_changed = account->is_urgent = false;
	link_send(worker, owner_of(worker, account->node.id), &message);
}

static bool is_empty(const struct account *account)
{
	for (uint16_t shard = 0; shard < SHARDS; shard++)
		if (account->shards[shard].of[QUOTA_INODES])
			return false;
	return true;
}

static void on_report_due(void *context, struct timer *timer)
{
	struct worker *worker = context;
	struct idmap *all = &worker->accounts->all;
	bool goes_on = false;

	for (struct account *account = idmap_oldest(all), *next; account; account = next) {
		bool is_unused = !account->own.of[QUOTA_INODES];

		next = idmap_next(&account->node);
		if (account->has_changed || account->reported > account->allowance.ticket ||
		    !TAILQ_EMPTY(&account->waiting)) {
			report(worker, account);
			goes_on = true;
		} else if (is_unused && worker->now_us < account->expires_us) {
			goes_on = true;
		} else if (is_unused && is_empty(account)) {
			idmap_remove(all, &account->node);
			free(account);
		}
	}
	if (goes_on)
		worker_after(worker, timer, REPORT_INTERVAL_US, on_report_due);
}

static void plan_report(struct worker *worker, struct account *account, bool is_urgent)
{
	struct accounts *accounts = worker->accounts;

	account->has_changed = true;
	account->is_urgent |= is_urgent;
	accounts->has_urgent |= is_urgent;
	if (!timer_is_running(&accounts->timer))
		worker_after(worker, &accounts->timer, REPORT_INTERVAL_US, on_report_due);
}

static void settle(struct worker *worker)
{
	if (!worker->accounts->has_urgent)
		return;
	worker->accounts->has_urgent = false;
	for (struct account *account = idmap_oldest(&worker->accounts->all); account;
	     account = idmap_next(&account->node))
		if (account->is_urgent)
			report(worker, account);
}

void account_on_allowance(struct worker *worker, const struct tally *allowance)
{
	struct account *account = idmap_find(&worker->accounts->all, allowance->root);

	if (!allowance->ticket) {
		account = account_of(worker, allowance->root);
		account->expires_us = 0;
		plan_report(worker, account, true);
	} else if (account && allowance->ticket > account->allowance.ticket) {
		account->allowance = *allowance;
		account->expires_us = worker->now_us + ALLOWANCE_US;
		calls_wake(worker, &account->waiting);
	}
}

/* Admission */

static uint64_t slack(const struct worker *worker, const struct account *account, int measure)
{
	return account->allowance.limits.of[measure] / SLACK_DIVISOR /
	       worker->placement.worker_count;
}

static uint64_t unheard_growth(const struct account *account, int measure)
{
	return account->grown.of[measure] - account->allowance.grown.of[measure];
}

int account_admit(struct worker *worker, struct call *call, uint64_t root, struct usage more)
{
	if (!root)
		return 0;

	struct account *account = account_of(worker, root);
	const struct tally *allowance = &account->allowance;
	bool is_valid = worker->now_us < account->expires_us, fits = true, is_in_slack = true;
	bool is_fresh =
		call->progress.quota_event && allowance->ticket > call->progress.quota_event;

	for (int i = 0; i < QUOTA_MEASURES; i++) {
		uint64_t limit = allowance->limits.of[i];

		if (!more.of[i] || limit == NO_LIMIT)
			continue;
		fits &= more.of[i] <= limit &&
			account->own.of[i] + allowance->used.of[i] <= limit - more.of[i];
		is_in_slack &= unheard_growth(account, i) + (is_fresh ? 0 : more.of[i]) <=
			       slack(worker, account, i);
	}
	if (is_valid && (fits ? is_in_slack : is_fresh))
		return fits ? 0 : -EDQUOT;

	call->progress.quota_event = call->progress.quota_event ?: serial_next_event(worker);
	plan_report(worker, account, true);
	return call_wait(worker, call, &account->waiting, WAIT_QUOTA);
}

/* Counting */

static void set_shard(struct worker *worker, struct account *account, uint16_t shard,
		      struct usage usage)
{
	if (worker->placement.shard_worker[shard] == worker->number)
		for (int i = 0; i < QUOTA_MEASURES; i++)
			account->own.of[i] += usage.of[i] - account->shards[shard].of[i];
	account->shards[shard] = usage;
}

static void note_shard_usage(struct worker *worker, const struct account *account, uint16_t shard)
{
	const uint64_t *used = account->shards[shard].of;

	note_write(worker, NOTE_USAGE,
		   &(struct note){.numbers = {shard, account->node.id, used[QUOTA_INODES],
					      used[QUOTA_BYTES]}});
}

/* What is given back is reported at once, so that the next update anywhere can use it. */
static void change(struct worker *worker, const struct inode *inode, struct usage before,
		   struct usage after)
{
	struct account *account = account_of(worker, inode->quota_root);
	uint16_t shard = id_shard(inode->attributes.id);
	struct usage usage = account->shards[shard];
	bool is_urgent = false;

	for (int i = 0; i < QUOTA_MEASURES; i++) {
		usage.of[i] += after.of[i] - before.of[i];
		if (after.of[i] > before.of[i])
			account->grown.of[i] += after.of[i] - before.of[i];
		is_urgent |= after.of[i] < before.of[i] ||
			     unheard_growth(account, i) > slack(worker, account, i) / 2;
	}
	set_shard(worker, account, shard, usage);
	note_shard_usage(worker, account, shard);
	plan_report(worker, account, is_urgent);
}

void account_add(struct worker *worker, const struct inode *inode)
{
	if (inode->quota_root)
		change(worker, inode, (struct usage){0}, usage_of(inode));
}

void account_remove(struct worker *worker, const struct inode *inode)
{
	if (inode->quota_root)
		change(worker, inode, usage_of(inode), (struct usage){0});
}

int account_resize(struct worker *worker, struct call *call, const struct inode *inode,
		   uint64_t old_size)
{
	uint64_t size = inode->attributes.size;
	int result = 0;

	if (!inode->quota_root || size == old_size)
		return 0;
	if (size > old_size)
		result = account_admit(worker, call, inode->quota_root,
				       (struct usage){{[QUOTA_BYTES] = size - old_size}});
	if (!result)
		change(worker, inode, (struct usage){{[QUOTA_BYTES] = old_size}},
		       (struct usage){{[QUOTA_BYTES] = size}});
	return result;
}

struct usage account_usage(const struct worker *worker, uint64_t root)
{
	const struct account *account = idmap_find(&worker->accounts->all, root);

	return account ? account->own : (struct usage){0};
}

size_t account_count(const struct worker *worker)
{
	return idmap_count(&worker->accounts->all);
}

/* The module */

static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	(void)type;
	set_shard(worker, account_of(worker, note->numbers[1]), id_shard(note->numbers[0]),
		  (struct usage){
			  {[QUOTA_INODES] = note->numbers[2], [QUOTA_BYTES] = note->numbers[3]}});
	return note->numbers[1] != 0;
}

static void dump(struct worker *worker)
{
	for (const struct account *account = idmap_oldest(&worker->accounts->all); account;
	     account = idmap_next(&account->node))
		for (uint16_t shard = 0; shard < SHARDS; shard++)
			if (account->shards[shard].of[QUOTA_INODES])
				note_shard_usage(worker, account, shard);
}

static void open_accounts(struct worker *worker)
{
	worker->accounts = must_alloc(sizeof(*worker->accounts));
}

static void close_accounts(struct worker *worker)
{
	idmap_free_all(&worker->accounts->all);
	free(worker->accounts);
}

const struct module account_module = {
	.open = open_accounts,
	.close = close_accounts,
	.note_mask = NOTE_BIT(NOTE_USAGE),
	.restore = restore,
	.dump = dump,
	.hand_over = dump,
	.settle = settle,
};
