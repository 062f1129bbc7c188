/*
 * What this worker knows of each peer. A link joins one incarnation of each, and carries messages
 * only once both ends have acted on the other's hello.
 */
#pragma once

#include "mds/core/outbox.h"

extern const struct module links_module;

enum link_state {
	LINK_DOWN,
	LINK_HEARD, /* this end has acted on the peer's hello */
	LINK_UP,
};

enum link_state link_state(const struct worker *worker, uint16_t peer);
uint64_t link_incarnation(const struct worker *worker, uint16_t peer);
void link_set(struct worker *worker, uint16_t peer, uint64_t incarnation, enum link_state state);

/* Lost unless the link is up, or the message is a hello. */
void link_send(struct worker *worker, uint16_t peer, struct peer_message *message);

/* Whether the envelope belongs to a link that is up, whose peer then counts as responsive. */
bool link_accepts(struct worker *worker, const struct envelope *envelope);

/* The peer has stalled a round. It counts as unresponsive until it is heard again. */
void link_suspect(struct worker *worker, uint16_t peer);
bool link_is_responsive(const struct worker *worker, uint16_t peer);
bool links_all_responsive(const struct worker *worker);

/* Whether every link has been up since this start, so that any stream may be appended to. */
bool links_all_introduced(const struct worker *worker);

/*
 * A peer has been met once it knows of this start, and has applied all that was logged for it
 * before. Until then its directories are not served here. A peer stays met while it is down.
 */
void link_set_met(struct worker *worker, uint16_t peer);
bool links_all_met(const struct worker *worker);
int links_await_all_met(struct worker *worker, struct call *call);
int link_await_met(struct worker *worker, struct call *call, uint16_t peer);
