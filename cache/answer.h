/* Answers a read from what is borrowed, as its server would. Errors are left to the servers. */
#pragma once

#include "cache/lenders.h"

enum check {
	UNCHECKED,
	PASSED,
	FAILED,
};

/* What holds for the requests of one context. */
struct asking {
	struct lenders *lenders;
	const uint8_t *signing_key;
	const struct envelope *envelope; /* with what the tracker has said */
	struct context context;
	enum check credentials, path; /* for the caller to clear with each context */
};

/* False for a miss. The reply's data is valid until the next grant or recall. */
bool answer_read(struct asking *asking, const struct request *request, struct reply *reply);
