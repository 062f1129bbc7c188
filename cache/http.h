/* The HTTP server of an instance and of the gateway: GET /ready, and a datagram by POST. */
#pragma once

#include <sys/queue.h>

#include "cache/instance.h"
#include "common/wire/envelope.h"

#define HTTP_MAX_CONNECTIONS 400

struct http;

/* A POST. It stays valid until it is answered, which it must be before the server closes. */
struct exchange {
	struct bytes body;

	/* For the handler */
	TAILQ_ENTRY(exchange) link;
	uint64_t began_us;
	struct posted posted;
	uint8_t deployment, slot, tries;
	size_t offer_size;
	uint8_t offer[64];
};

TAILQ_HEAD(exchanges, exchange);

struct http_handlers {
	void *context;
	bool (*is_ready)(void *context);
	void (*on_post)(void *context, struct exchange *exchange);
};

int http_listen(struct http **listening, struct address address,
		const struct http_handlers *handlers, struct error *error);
void http_close(struct http *http);

/* The answer's body is the exchange's offer and then this. */
void http_answer(struct exchange *exchange, unsigned int status, struct bytes body);
void http_refuse(struct exchange *exchange, unsigned int status, const char *reason);

/* Call http_run() when the descriptor is readable, or after that wait, which may be NEVER. */
int http_fd(const struct http *http);
uint64_t http_wait_us(struct http *http);
void http_run(struct http *http);
