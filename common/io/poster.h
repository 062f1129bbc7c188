/* HTTP requests that do not block, over connections that are kept and shared. */
#pragma once

#include "common/base/util.h"

#define POSTER_MAX_ANSWER_BYTES (8 * KIB)

struct poster;

/* The status is 0 if there was no whole answer in time. The body is valid during the call. */
typedef void poster_done_fn(void *context, uint64_t token, long status, struct bytes body);

/* NULL if memory or descriptors ran out. Freeing it calls nobody. */
struct poster *poster_new(size_t most_requests, uint64_t timeout_us, poster_done_fn *done,
			  void *context);
void poster_free(struct poster *poster);

/* Copies both; with no body it is a GET. False if too many are under way. */
bool poster_send(struct poster *poster, const char *url, struct bytes body, uint64_t token);

bool poster_is_busy(const struct poster *poster);

/* Call poster_run() when the descriptor is readable, and at the deadline, which may be NEVER. */
int poster_fd(const struct poster *poster);
uint64_t poster_deadline_us(const struct poster *poster);
void poster_run(struct poster *poster);
