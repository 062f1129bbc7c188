/* Checks a namespace that holds still, from the records of all its servers, and mends it. */
#pragma once

#include "common/base/error.h"
#include "common/wire/request.h"

/* The record is valid during the call. Returns 0, or a negative errno that ends the scan. */
typedef int fsck_visit_fn(void *context, const struct scanned *record);

/* How the check reaches the records. Functions give 0 or a negative errno, and set the error. */
struct fsck_io {
	void *context;
	/* Visits every record of one kind on every server, in no particular order. */
	int (*scan)(void *context, enum record_kind kind, fsck_visit_fn *visit, void *visit_context,
		    struct error *error);
	/* Puts a record, or deletes it if the value is empty. NULL to check only. */
	int (*repair)(void *context, const struct key *key, struct bytes value,
		      struct error *error);
	/* One problem: its kind as a word, and a line about it. */
	void (*report)(void *context, const char *kind, const char *text);
	/* Called often while records are sorted, to renew a lease or to give up. May be NULL. */
	int (*keep_alive)(void *context, struct error *error);

	enum placement_mode placement;
};

struct fsck_summary {
	uint64_t records[RECORD_KINDS];
	uint64_t problems;  /* reported, in all passes */
	uint64_t remaining; /* of those, in the last pass, which mends nothing */
};

/* Holds at most memory_bytes of records, and the rest in temporary files. */
int fsck_check(const struct fsck_io *io, uint64_t memory_bytes, struct fsck_summary *summary,
	       struct error *error);
