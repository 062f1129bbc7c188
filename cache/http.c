/* libmicrohttpd on the caller's thread. A request that waits for its answer is suspended. */
#include "cache/http.h"

#include <errno.h>
#include <microhttpd.h>
#include <stdlib.h>

#include "common/io/udp.h"

#define IDLE_TIMEOUT_S 30

struct http {
	struct MHD_Daemon *daemon;
	struct http_handlers handlers;
	bool has_resumed;
};

struct request_state {
	struct exchange exchange;
	struct http *http;
	struct MHD_Connection *connection;
	bool is_suspended;
	unsigned int status; /* 0 until it is answered */
	struct MHD_Response *response;
	uint8_t data[LARGE_DATAGRAM_BYTES];
};

static void answer(struct exchange *exchange, unsigned int status, struct bytes body,
		   const char *type)
{
	struct request_state *state = container_of(exchange, struct request_state, exchange);
	uint8_t *whole = must_alloc(exchange->offer_size + body.size + 1);

	memcpy(mempcpy(whole, exchange->offer, exchange->offer_size), body.data, body.size);
	state->status = status;
	state->response = MHD_create_response_from_buffer(exchange->offer_size + body.size, whole,
							  MHD_RESPMEM_MUST_COPY);
	free(whole);
	if (state->response)
		MHD_add_response_header(state->response, MHD_HTTP_HEADER_CONTENT_TYPE, type);
	if (state->is_suspended) {
		MHD_resume_connection(state->connection);
		state->http->has_resumed = true;
	}
}

void http_answer(struct exchange *exchange, unsigned int status, struct bytes body)
{
	answer(exchange, status, body, "application/octet-stream");
}

void http_refuse(struct exchange *exchange, unsigned int status, const char *reason)
{
	exchange->offer_size = 0;
	answer(exchange, status, (struct bytes){reason, strlen(reason)}, "text/plain");
}

/* Answers whatever is no POST of a stated size within the bound, before any body is read. */
static void check_head(struct request_state *state, const char *method, const char *url)
{
	const struct http_handlers *handlers = &state->http->handlers;
	struct exchange *exchange = &state->exchange;
	const char *size = MHD_lookup_connection_value(state->connection, MHD_HEADER_KIND,
						       MHD_HTTP_HEADER_CONTENT_LENGTH);

	if (!strcmp(method, "GET") && !strcmp(url, "/ready")) {
		bool is_ready = handlers->is_ready(handlers->context);

		http_refuse(exchange, is_ready ? MHD_HTTP_OK : MHD_HTTP_SERVICE_UNAVAILABLE,
			    is_ready ? "ok\n" : "it has no lease from etcd, or from any server\n");
	} else if (strcmp(method, "POST") != 0) {
		http_refuse(exchange, MHD_HTTP_NOT_FOUND, "there are GET /ready and POST\n");
	} else if (!size) {
		http_refuse(exchange, MHD_HTTP_LENGTH_REQUIRED, "state the body's length\n");
	} else if (strtoull(size, NULL, 10) > sizeof(state->data)) {
		http_refuse(exchange, MHD_HTTP_CONTENT_TOO_LARGE,
			    "the body is longer than a datagram\n");
	}
}

static enum MHD_Result on_request(void *http, struct MHD_Connection *connection, const char *url,
				  const char *method, const char *version, const char *upload,
				  size_t *upload_size, void **own)
{
	struct request_state *state = *own;

	(void)version;
	if (!state) {
		*own = state = must_realloc(NULL, sizeof(*state));
		memset(state, 0, offsetof(struct request_state, data));
		state->exchange.body.data = state->data;
		state->http = http;
		state->connection = connection;
		check_head(state, method, url);
		if (!state->status)
			return MHD_YES;
	} else if (*upload_size) {
		if (*upload_size > sizeof(state->data) - state->exchange.body.size)
			return MHD_NO;
		memcpy(state->data + state->exchange.body.size, upload, *upload_size);
		state->exchange.body.size += *upload_size;
		*upload_size = 0;
		return MHD_YES;
	} else if (!state->status) {
		state->http->handlers.on_post(state->http->handlers.context, &state->exchange);
	}
	if (state->status)
		return state->response
			       ? MHD_queue_response(connection, state->status, state->response)
			       : MHD_NO;
	state->is_suspended = true;
	MHD_suspend_connection(connection);
	return MHD_YES;
}

static void on_end(void *http, struct MHD_Connection *connection, void **own,
		   enum MHD_RequestTerminationCode why)
{
	struct request_state *state = *own;

	(void)http, (void)connection, (void)why;
	if (state && state->response)
		MHD_destroy_response(state->response);
	free(state);
}

int http_listen(struct http **listening, struct address address,
		const struct http_handlers *handlers, struct error *error)
{
	struct http *http = *listening = must_alloc(sizeof(*http));
	struct sockaddr_in socket = udp_sockaddr(address);
	char text[ADDRESS_TEXT_BYTES];

	http->handlers = *handlers;
	http->daemon = MHD_start_daemon(
		MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | MHD_USE_TURBO, address.port, NULL, NULL,
		on_request, http, MHD_OPTION_SOCK_ADDR, &socket, MHD_OPTION_CONNECTION_LIMIT,
		HTTP_MAX_CONNECTIONS, MHD_OPTION_CONNECTION_TIMEOUT, IDLE_TIMEOUT_S,
		MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)(16 * KIB), MHD_OPTION_NOTIFY_COMPLETED,
		on_end, http, MHD_OPTION_END);
	if (http->daemon)
		return 0;
	return error_errno(error, errno ?: EADDRINUSE, "cannot serve HTTP on %s",
			   udp_address_text(text, address));
}

void http_close(struct http *http)
{
	if (http && http->daemon) {
		MHD_run(http->daemon);
		MHD_stop_daemon(http->daemon);
	}
	free(http);
}

int http_fd(const struct http *http)
{
	return MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
}

uint64_t http_wait_us(struct http *http)
{
	MHD_UNSIGNED_LONG_LONG wait_ms;

	if (http->has_resumed)
		return 0;
	return MHD_get_timeout(http->daemon, &wait_ms) == MHD_YES ? wait_ms * US_PER_MS : NEVER;
}

void http_run(struct http *http)
{
	http->has_resumed = false;
	MHD_run(http->daemon);
}
