/* Grants, renews and revokes the lease. */
#include "cache/presence.h"

#include <arpa/inet.h>
#include <errno.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

#include "cluster/etcd.h"
#include "common/base/log.h"
#include "common/io/thread.h"

#define RENEWALS_PER_TERM 4

struct presence {
	struct etcd *etcd;
	char key[32];
	json_t *value;
	uint64_t term_us;
	int64_t lease;
	atomic_uint_least64_t until_us;
	int fd;
	struct thread thread;
};

uint64_t presence_clock_us(void *unused)
{
	struct timespec now;

	(void)unused;
	clock_gettime(CLOCK_BOOTTIME, &now);
	return now.tv_sec * US_PER_S + now.tv_nsec / NS_PER_US;
}

static int renew(struct presence *presence, struct error *error)
{
	int result = presence->lease ? etcd_renew(presence->etcd, presence->lease, error) : -ENOENT;
	int64_t lease;

	if (result != -ENOENT)
		return result;
	presence->lease = 0;
	result = etcd_grant(presence->etcd, (int)((presence->term_us + US_PER_S - 1) / US_PER_S),
			    &lease, error)
			 ?: etcd_put(presence->etcd, presence->key, presence->value, 0, lease,
				     error);
	presence->lease = result ? 0 : lease;
	return result;
}

static void *run(void *argument)
{
	struct presence *presence = argument;
	struct error error;
	int last = 0;

	do {
		uint64_t asked_us = presence_clock_us(NULL);
		int result = renew(presence, &error);

		if (result && !last)
			log_warning("no lease, so reads go to the servers: %s", error.text);
		last = result;
		if (!result) {
			presence->until_us = asked_us + presence->term_us;
			eventfd_write(presence->fd, 1);
		}
	} while (!thread_stops_within(&presence->thread, presence->term_us / RENEWALS_PER_TERM));
	if (presence->lease && !last)
		etcd_revoke(presence->etcd, presence->lease, &error);
	return NULL;
}

static void release(struct presence *presence)
{
	if (presence->fd >= 0)
		close(presence->fd);
	json_decref(presence->value);
	etcd_free(presence->etcd);
	free(presence);
}

int presence_start(struct presence **started, const struct config *config, struct address address,
		   unsigned int deployment, uint64_t session, struct error *error)
{
	struct presence *presence = must_alloc(sizeof(*presence));
	char ip[INET_ADDRSTRLEN];

	inet_ntop(AF_INET, &(struct in_addr){htonl(address.ip)}, ip, sizeof(ip));
	snprintf(presence->key, sizeof(presence->key), PRESENCE_PREFIX "%016" PRIx64, session);
	presence->etcd = etcd_new(&config->etcd);
	presence->value = json_pack("{ss si si}", "address", ip, "port", address.port, "deployment",
				    deployment);
	presence->term_us = config->cache.lease_us;
	presence->fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

	int result = presence->fd < 0 ? -errno
				      : thread_start(&presence->thread, "presence", run, presence);

	if (result) {
		release(presence);
		return error_errno(error, -result, "the lease's thread");
	}
	*started = presence;
	return 0;
}

void presence_stop(struct presence *presence)
{
	if (presence) {
		thread_stop(&presence->thread);
		release(presence);
	}
}

int presence_fd(const struct presence *presence)
{
	return presence->fd;
}

uint64_t presence_until_us(const struct presence *presence)
{
	return presence->until_us;
}

static int by_place(const void *a, const void *b)
{
	const struct address *x = a, *y = b;

	return x->ip != y->ip ? (x->ip > y->ip) - (x->ip < y->ip) : x->port - y->port;
}

/* An instance that was killed stays listed for a while, and its successor may have its address. */
int presence_list(const struct config *config, struct listed_instance *list, size_t room,
		  struct error *error)
{
	struct etcd *etcd = etcd_new(&config->etcd);
	json_t *values, *value;
	size_t count = 0, kept = 0, index;
	int result = etcd_list(etcd, PRESENCE_PREFIX, room, &values, error);

	json_array_foreach(values, index, value) {
		struct in_addr ip;
		const char *text;
		int port, deployment;

		if (count < room &&
		    !json_unpack(value, "{ss si si}", "address", &text, "port", &port, "deployment",
				 &deployment) &&
		    inet_pton(AF_INET, text, &ip) == 1)
			list[count++] =
				(struct listed_instance){{ntohl(ip.s_addr), port}, deployment};
	}
	json_decref(values);
	etcd_free(etcd);
	qsort(list, count, sizeof(*list), by_place);
	for (index = 0; index < count; index++)
		if (!kept || by_place(&list[kept - 1], &list[index]))
			list[kept++] = list[index];
	return result ?: (int)kept;
}
