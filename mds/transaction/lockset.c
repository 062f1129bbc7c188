/* Journals locks, so that a vote stays good across a restart. */
#include "mds/transaction/lockset.h"

#include "mds/files/lifetime.h"
#include "mds/protocol/changelog.h"

struct lockset {
	struct idmap names, inodes;
	TAILQ_HEAD(, locked_leg) all;
	struct timer timer;
};

static struct idmap *map_for(const struct worker *worker, uint64_t hash)
{
	return hash ? &worker->lockset->names : &worker->lockset->inodes;
}

struct locked_leg *lockset_find(const struct worker *worker, uint64_t id, uint64_t hash)
{
	return idmap_find(map_for(worker, hash), hash ?: id);
}

struct locked_leg *lockset_first(const struct worker *worker)
{
	return TAILQ_FIRST(&worker->lockset->all);
}

size_t lockset_count(const struct worker *worker)
{
	return idmap_count(&worker->lockset->names) + idmap_count(&worker->lockset->inodes);
}

struct timer *lockset_timer(const struct worker *worker)
{
	return &worker->lockset->timer;
}

int lockset_await(struct worker *worker, struct call *call, uint64_t id, uint64_t hash)
{
	struct locked_leg *leg = lockset_first(worker) ? lockset_find(worker, id, hash) : NULL;

	return leg ? call_wait(worker, call, &leg->waiters, WAIT_LOCK) : 0;
}

static void note_leg(struct worker *worker, const struct locked_leg *leg, uint64_t transaction)
{
	note_write(worker, NOTE_LEG,
		   &(struct note){.numbers = {leg->coordinator, transaction, leg->leg, leg->kind,
					      leg->id, leg->hash}});
}

static struct locked_leg *add(struct worker *worker, const struct locked_leg *wanted)
{
	struct locked_leg *leg = must_alloc(sizeof(*leg));

	*leg = *wanted;
	TAILQ_INIT(&leg->waiters);
	idmap_add(map_for(worker, leg->hash), &leg->node, leg->hash ?: leg->id);
	TAILQ_INSERT_TAIL(&worker->lockset->all, leg, link);
	if (leg->hash)
		changelog_hold_answers(worker, leg->id);
	else
		inode_pin(worker, leg->id);
	return leg;
}

static void drop(struct worker *worker, struct locked_leg *leg)
{
	if (leg->hash)
		changelog_resume_answers(worker, leg->id);
	else
		inode_unpin(worker, leg->id);
	calls_wake(worker, &leg->waiters);
	idmap_remove(map_for(worker, leg->hash), &leg->node);
	TAILQ_REMOVE(&worker->lockset->all, leg, link);
	free(leg);
}

struct locked_leg *lockset_lock(struct worker *worker, const struct locked_leg *wanted)
{
	note_leg(worker, wanted, wanted->transaction);
	return add(worker, wanted);
}

void lockset_unlock(struct worker *worker, struct locked_leg *leg)
{
	note_leg(worker, leg, 0);
	drop(worker, leg);
}

static bool restore(struct worker *worker, enum note_type type, const struct note *note)
{
	const uint64_t *numbers = note->numbers;
	struct locked_leg *leg = lockset_find(worker, numbers[4], numbers[5]);

	(void)type;
	if (numbers[0] >= MAX_WORKERS || !worker_exists(worker->config, numbers[0]) ||
	    (numbers[1] != 0) == (leg != NULL))
		return false;
	if (leg)
		drop(worker, leg);
	else
		add(worker, &(struct locked_leg){.coordinator = numbers[0],
						 .transaction = numbers[1],
						 .leg = numbers[2],
						 .kind = numbers[3],
						 .id = numbers[4],
						 .hash = numbers[5]});
	return true;
}

static void dump(struct worker *worker)
{
	const struct locked_leg *leg;

	TAILQ_FOREACH(leg, &worker->lockset->all, link)
		note_leg(worker, leg, leg->transaction);
}

static void open_lockset(struct worker *worker)
{
	worker->lockset = must_alloc(sizeof(*worker->lockset));
	TAILQ_INIT(&worker->lockset->all);
}

static void close_lockset(struct worker *worker)
{
	idmap_free_all(&worker->lockset->names);
	idmap_free_all(&worker->lockset->inodes);
	free(worker->lockset);
}

const struct module lockset_module = {
	.open = open_lockset,
	.close = close_lockset,
	.note_mask = NOTE_BIT(NOTE_LEG),
	.restore = restore,
	.dump = dump,
};
