/* Drives libcurl's multi interface from an epoll set of its own. */
#include "common/io/poster.h"

#include <curl/curl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/queue.h>
#include <unistd.h>

#define EVENTS 32

struct post {
	LIST_ENTRY(post) link;
	CURL *curl;
	uint64_t token;
	size_t size;
	char answer[POSTER_MAX_ANSWER_BYTES];
};

struct poster {
	CURLM *multi;
	struct curl_slist *headers;
	int epoll_fd;
	uint64_t deadline_us, timeout_us;
	size_t count, most;
	poster_done_fn *done;
	void *context;
	LIST_HEAD(, post) running, spare;
};

static int on_socket(CURL *curl, curl_socket_t fd, int what, void *context, void *own)
{
	struct epoll_event event = {(what & CURL_POLL_IN ? EPOLLIN : 0) |
					    (what & CURL_POLL_OUT ? EPOLLOUT : 0),
				    {.fd = fd}};
	int epoll_fd = ((struct poster *)context)->epoll_fd;

	(void)curl, (void)own;
	if (what == CURL_POLL_REMOVE)
		epoll_ctl(epoll_fd, EPOLL_CTL_DEL, fd, NULL);
	else if (epoll_ctl(epoll_fd, EPOLL_CTL_ADD, fd, &event))
		epoll_ctl(epoll_fd, EPOLL_CTL_MOD, fd, &event);
	return 0;
}

static int on_timeout(CURLM *multi, long wait_ms, void *context)
{
	(void)multi;
	((struct poster *)context)->deadline_us =
		wait_ms < 0 ? NEVER : clock_monotonic_us() + wait_ms * US_PER_MS;
	return 0;
}

struct poster *poster_new(size_t most_requests, uint64_t timeout_us, poster_done_fn *done,
			  void *context)
{
	struct poster *poster = malloc(sizeof(*poster));

	if (!poster)
		return NULL;
	*poster = (struct poster){curl_multi_init(),
				  curl_slist_append(NULL, "Content-Type: application/octet-stream"),
				  epoll_create1(EPOLL_CLOEXEC),
				  NEVER,
				  timeout_us,
				  .most = most_requests,
				  .done = done,
				  .context = context};
	if (!poster->multi || !poster->headers || poster->epoll_fd < 0) {
		poster_free(poster);
		return NULL;
	}
	curl_multi_setopt(poster->multi, CURLMOPT_SOCKETFUNCTION, on_socket);
	curl_multi_setopt(poster->multi, CURLMOPT_SOCKETDATA, poster);
	curl_multi_setopt(poster->multi, CURLMOPT_TIMERFUNCTION, on_timeout);
	curl_multi_setopt(poster->multi, CURLMOPT_TIMERDATA, poster);
	curl_multi_setopt(poster->multi, CURLMOPT_MAXCONNECTS, (long)most_requests);
	return poster;
}

static void retire(struct poster *poster, struct post *post)
{
	curl_multi_remove_handle(poster->multi, post->curl);
	LIST_REMOVE(post, link);
	poster->count--;
}

void poster_free(struct poster *poster)
{
	if (!poster)
		return;
	for (struct post *post; (post = LIST_FIRST(&poster->running));) {
		retire(poster, post);
		LIST_INSERT_HEAD(&poster->spare, post, link);
	}
	for (struct post *post = LIST_FIRST(&poster->spare), *next; post; post = next) {
		next = LIST_NEXT(post, link);
		curl_easy_cleanup(post->curl);
		free(post);
	}
	curl_multi_cleanup(poster->multi);
	curl_slist_free_all(poster->headers);
	if (poster->epoll_fd >= 0)
		close(poster->epoll_fd);
	free(poster);
}

static size_t take_answer(char *data, size_t one, size_t size, void *context)
{
	struct post *post = context;

	(void)one;
	if (size > sizeof(post->answer) - post->size)
		return 0;
	memcpy(post->answer + post->size, data, size);
	post->size += size;
	return size;
}

static struct post *find_spare(struct poster *poster)
{
	if (!LIST_EMPTY(&poster->spare))
		return LIST_FIRST(&poster->spare);

	struct post *post = malloc(sizeof(*post));
	CURL *curl = post ? curl_easy_init() : NULL;

	if (!curl) {
		free(post);
		return NULL;
	}
	post->curl = curl;
	curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
	curl_easy_setopt(curl, CURLOPT_PROXY, "");
	curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
	curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)(poster->timeout_us / US_PER_MS));
	curl_easy_setopt(curl, CURLOPT_HTTPHEADER, poster->headers);
	curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, take_answer);
	curl_easy_setopt(curl, CURLOPT_WRITEDATA, post);
	curl_easy_setopt(curl, CURLOPT_PRIVATE, post);
	LIST_INSERT_HEAD(&poster->spare, post, link);
	return post;
}

bool poster_send(struct poster *poster, const char *url, struct bytes body, uint64_t token)
{
	struct post *post = poster->count < poster->most ? find_spare(poster) : NULL;

	if (!post)
		return false;
	post->token = token;
	post->size = 0;
	curl_easy_setopt(post->curl, CURLOPT_POSTFIELDSIZE, (long)body.size);
	if (curl_easy_setopt(post->curl, CURLOPT_URL, url) ||
	    (body.size ? curl_easy_setopt(post->curl, CURLOPT_COPYPOSTFIELDS, body.data)
		       : curl_easy_setopt(post->curl, CURLOPT_HTTPGET, 1L)) ||
	    curl_multi_add_handle(poster->multi, post->curl))
		return false;
	LIST_REMOVE(post, link);
	LIST_INSERT_HEAD(&poster->running, post, link);
	poster->count++;
	return true;
}

bool poster_is_busy(const struct poster *poster)
{
	return poster->count;
}

int poster_fd(const struct poster *poster)
{
	return poster->epoll_fd;
}

uint64_t poster_deadline_us(const struct poster *poster)
{
	return poster->deadline_us;
}

static void finish(struct poster *poster, const CURLMsg *message)
{
	struct post *post;
	long status = 0;

	curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &post);
	if (!message->data.result)
		curl_easy_getinfo(post->curl, CURLINFO_RESPONSE_CODE, &status);
	retire(poster, post);
	poster->done(poster->context, post->token, status,
		     (struct bytes){post->answer, post->size});
	LIST_INSERT_HEAD(&poster->spare, post, link);
}

void poster_run(struct poster *poster)
{
	struct epoll_event events[EVENTS];
	int count = epoll_wait(poster->epoll_fd, events, EVENTS, 0), left;

	for (int i = 0; i < count; i++)
		curl_multi_socket_action(poster->multi, events[i].data.fd, 0, &left);
	if (poster->deadline_us <= clock_monotonic_us()) {
		poster->deadline_us = NEVER;
		curl_multi_socket_action(poster->multi, CURL_SOCKET_TIMEOUT, 0, &left);
	}
	for (const CURLMsg *message; (message = curl_multi_info_read(poster->multi, &left));)
		finish(poster, message);
}
