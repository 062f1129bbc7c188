/* The table of links. hello.c brings them up. */
#include "mds/core/links.h"

struct link {
	uint64_t incarnation;
	enum link_state state;
	bool responsive;
	bool introduced;
	bool met;
	struct wait_queue meeting;
};

struct links {
	uint16_t responsive_count;
	uint16_t introduced_count;
	uint16_t met_count;
	struct link peers[];
};

static void set_responsive(struct links *links, uint16_t peer, bool responsive)
{
	links->responsive_count += responsive - links->peers[peer].responsive;
	links->peers[peer].responsive = responsive;
}

enum link_state link_state(const struct worker *worker, uint16_t peer)
{
	return worker->links->peers[peer].state;
}

uint64_t link_incarnation(const struct worker *worker, uint16_t peer)
{
	return worker->links->peers[peer].incarnation;
}

void link_set(struct worker *worker, uint16_t peer, uint64_t incarnation, enum link_state state)
{
	struct link *link = &worker->links->peers[peer];

	link->incarnation = incarnation;
	link->state = state;
	set_responsive(worker->links, peer, state == LINK_UP);
	if (state == LINK_UP && !link->introduced) {
		link->introduced = true;
		worker->links->introduced_count++;
	}
}

bool links_all_introduced(const struct worker *worker)
{
	return worker->links->introduced_count == worker->placement.worker_count;
}

void link_send(struct worker *worker, uint16_t peer, struct peer_message *message)
{
	if (link_state(worker, peer) == LINK_UP || message->type == PEER_HELLO)
		outbox_peer(worker, peer, link_incarnation(worker, peer), message);
}

bool link_accepts(struct worker *worker, const struct envelope *envelope)
{
	const struct link *link = &worker->links->peers[envelope->node];

	if (link->state != LINK_UP || link->incarnation != envelope->incarnation ||
	    (envelope->to != TO_ALL_WORKERS && envelope->to_incarnation != worker->incarnation))
		return false;
	set_responsive(worker->links, envelope->node, true);
	return true;
}

void link_suspect(struct worker *worker, uint16_t peer)
{
	set_responsive(worker->links, peer, false);
}

bool link_is_responsive(const struct worker *worker, uint16_t peer)
{
	return worker->links->peers[peer].responsive;
}

bool links_all_responsive(const struct worker *worker)
{
	return worker->links->responsive_count == worker->placement.worker_count;
}

void link_set_met(struct worker *worker, uint16_t peer)
{
	struct link *link = &worker->links->peers[peer];

	worker->links->met_count += !link->met;
	link->met = true;
	calls_wake(worker, &link->meeting);
}

bool links_all_met(const struct worker *worker)
{
	return worker->links->met_count == worker->placement.worker_count;
}

int link_await_met(struct worker *worker, struct call *call, uint16_t peer)
{
	struct link *link = &worker->links->peers[peer];

	return link->met ? 0 : call_wait(worker, call, &link->meeting, WAIT_PEER);
}

int links_await_all_met(struct worker *worker, struct call *call)
{
	if (!links_all_met(worker))
		FOR_EACH_PEER(worker, peer)
			if (link_await_met(worker, call, peer))
				return CALL_WAITS;
	return 0;
}

static void open_links(struct worker *worker)
{
	worker->links = must_alloc(sizeof(struct links) + worker->peer_limit * sizeof(struct link));
	FOR_EACH_PEER(worker, peer)
		TAILQ_INIT(&worker->links->peers[peer].meeting);
}

static void close_links(struct worker *worker)
{
	free(worker->links);
}

const struct module links_module = {.open = open_links, .close = close_links};
