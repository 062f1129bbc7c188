/* An instance's lease with each worker, and the loans that come and go under it. */
#pragma once

#include "cache/trie.h"
#include "client/engine/rpc.h"

struct lenders;

/* The key is the servers', or NULL with `auth = off`. All must outlive it. */
struct lenders *lenders_new(const struct config *config, struct rpcs *rpcs, struct trie *trie,
			    const struct client_io *io, const uint8_t *key);
void lenders_free(struct lenders *lenders);

/* Nothing is served after this time, and no lease is renewed. */
void lenders_live_until(struct lenders *lenders, uint64_t until_us);
/* Gives up every lease for good. */
void lenders_leave(struct lenders *lenders);

/* Renews what is due, and returns when to call it again. Step the rpcs afterwards. */
uint64_t lenders_step(struct lenders *lenders);

/* Whether any lease is running, or is still being given up. */
bool lenders_any(const struct lenders *lenders);

/* Takes an envelope of grants and recalls. False if it is not authentic, or makes no sense. */
bool lenders_receive(struct lenders *lenders, const struct received *received);

void lenders_request_path(struct lenders *lenders, uint64_t directory);

/* The item if it may be served, as of the rpcs' time. */
const struct item *lenders_find(const struct lenders *lenders, const struct item_key *key);

static inline bool item_goes_with(const struct item *item, const struct item *base)
{
	return item && base && item->lender == base->lender && item->since >= base->since;
}
