/* Answers a report once every worker has reported since its start, and asks those that have not. */
#include "mds/quota/ledger.h"

#include "common/base/idmap.h"
#include "mds/core/links.h"
#include "mds/core/records.h"

struct ledger {
	struct idmap_node node; /* by root */
	struct line {
		uint64_t incarnation, ticket;
		struct usage used, grown;
		bool is_answered;
	} lines[]; /* by peer */
};

struct ledgers {
	struct idmap all;
};

static void allow(struct worker *worker, uint16_t peer, struct tally allowance)
{
	link_send(worker, peer, &(struct peer_message){.type = PEER_ALLOWANCE, .tally = allowance});
}

void ledger_recall(struct worker *worker, uint64_t root)
{
	FOR_EACH_PEER(worker, peer)
		allow(worker, peer, (struct tally){.root = root});
}

static bool is_current(const struct worker *worker, const struct ledger *ledger, uint16_t peer)
{
	return ledger->lines[peer].ticket &&
	       ledger->lines[peer].incarnation == link_incarnation(worker, peer);
}

static void answer_all(struct worker *worker, struct ledger *ledger, struct usage limits)
{
	struct usage total = {0};
	bool is_complete = true;

	FOR_EACH_PEER(worker, peer) {
		for (int i = 0; i < QUOTA_MEASURES; i++)
			total.of[i] += ledger->lines[peer].used.of[i];
		if (is_current(worker, ledger, peer))
			continue;
		allow(worker, peer, (struct tally){.root = ledger->node.id});
		is_complete = false;
	}
	FOR_EACH_PEER(worker, peer) {
		struct line *line = &ledger->lines[peer];
		struct tally allowance = {ledger->node.id, line->ticket, total, line->grown,
					  limits};

		if (!is_complete || line->is_answered)
			continue;
		for (int i = 0; i < QUOTA_MEASURES; i++)
			allowance.used.of[i] -= line->used.of[i];
		allow(worker, peer, allowance);
		line->is_answered = true;
	}
}

void ledger_on_usage(struct worker *worker, uint16_t peer, const struct tally *report)
{
	struct idmap *all = &worker->ledgers->all;
	struct ledger *ledger = idmap_find(all, report->root);
	struct inode root;

	if (!record_found(worker, inode_get(worker, report->root, &root)) ||
	    !inode_is_quota_root(&root)) {
		if (ledger)
			idmap_remove(all, &ledger->node);
		free(ledger);
		allow(worker, peer,
		      (struct tally){report->root, report->ticket, .grown = report->grown,
				     .limits = NO_LIMITS});
		return;
	}

	if (!ledger) {
		ledger = must_alloc(sizeof(*ledger) + worker->peer_limit * sizeof(struct line));
		idmap_add(all, &ledger->node, report->root);
	}
	if (!is_current(worker, ledger, peer) || report->ticket > ledger->lines[peer].ticket)
		ledger->lines[peer] = (struct line){link_incarnation(worker, peer), report->ticket,
						    report->used, report->grown, false};
	answer_all(worker, ledger, root.quota.limits);
}

static void open_ledgers(struct worker *worker)
{
	worker->ledgers = must_alloc(sizeof(*worker->ledgers));
}

static void close_ledgers(struct worker *worker)
{
	idmap_free_all(&worker->ledgers->all);
	free(worker->ledgers);
}

const struct module ledger_module = {.open = open_ledgers, .close = close_ledgers};
