/* An ordered scan over memory and the tables together. */
#pragma once

#include "mds/store/order.h"
#include "mds/store/store.h"

/* store_scan() over two generations, newest first, and the tables. The second may be NULL. */
int scan_merged(struct order *const orders[2], struct disk *disk, const struct key *after,
		uint64_t last_id, store_visit_fn *visit, void *context);
