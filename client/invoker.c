/* A request's body is a datagram, and so is each envelope of the answer. */
#include "client/invoker.h"

#include <string.h>
#include <sys/epoll.h>

#include "common/io/poster.h"
#include "common/io/udp.h"
#include "common/wire/envelope.h"

#define MOST_POSTS 32
#define TIMEOUT_US (5 * US_PER_S) /* the engine has gone elsewhere long before */
#define URL_BYTES (CONFIG_LINK_LIST_BYTES + 8)

static void on_answer(void *context, uint64_t sequence, long status, struct bytes body)
{
	struct invoker *invoker = context;
	struct received received;

	for (struct bytes rest = body; status == 200 && envelope_take(&rest, &received);
	     body = rest)
		rpcs_receive(invoker->rpcs, body);
	rpcs_end_post(invoker->rpcs, sequence);
}

static void on_ready(struct watch *watch)
{
	poster_run(container_of(watch, struct invoker, watch)->poster);
}

void invoker_close(struct invoker *invoker)
{
	poster_free(invoker->poster);
	invoker->poster = NULL;
}

static bool open_poster(struct invoker *invoker)
{
	struct epoll_event event = {EPOLLIN, {.ptr = &invoker->watch}};

	invoker->watch.ready = on_ready;
	invoker->poster = poster_new(MOST_POSTS, TIMEOUT_US, on_answer, invoker);
	if (invoker->poster &&
	    epoll_ctl(invoker->epoll_fd, EPOLL_CTL_ADD, poster_fd(invoker->poster), &event))
		invoker_close(invoker);
	return invoker->poster;
}

static void write_url(char url[URL_BYTES], const struct cache_config *config, uint8_t deployment)
{
	const char *gap = strstr(config->url, "{}");
	char address[ADDRESS_TEXT_BYTES];

	if (gap)
		snprintf(url, URL_BYTES, "%.*s%u%s", (int)(gap - config->url), config->url,
			 deployment, gap + 2);
	else if (*config->url)
		snprintf(url, URL_BYTES, "%s", config->url);
	else
		snprintf(url, URL_BYTES, "http://%s/",
			 udp_address_text(address, (struct address){config->ip, config->port}));
}

bool invoker_post(struct invoker *invoker, uint8_t deployment, struct bytes datagram,
		  uint64_t sequence)
{
	char url[URL_BYTES];

	write_url(url, invoker->config, deployment);
	return (invoker->poster || open_poster(invoker)) &&
	       poster_send(invoker->poster, url, datagram, sequence);
}

bool invoker_is_busy(const struct invoker *invoker)
{
	return invoker->poster && poster_is_busy(invoker->poster);
}

/* A request can end in here, so the engine's next step is due at once. */
uint64_t invoker_step(struct invoker *invoker)
{
	uint64_t deadline_us = invoker->poster ? poster_deadline_us(invoker->poster) : NEVER;

	if (deadline_us == NEVER || deadline_us > clock_monotonic_us())
		return deadline_us;
	poster_run(invoker->poster);
	return 0;
}
