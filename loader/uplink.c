/*
 * Pings the spines. The answer passes a spine's data plane twice and needs no loader there, so it
 * stops just when forwarding does. All leaves prefer the same spine, which so learns every host.
 */
#include "loader/uplink.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/ip.h>
#include <netinet/ip_icmp.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/base/log.h"

/* Probes are counted, not time: a loader that was not scheduled has learned nothing. */
#define MISSES_ALLOWED 3
#define READS_PER_PROBE 64

struct uplink {
	unsigned int count;
	unsigned int chosen;
	unsigned int announced;
	unsigned int misses;
	int fds[MAX_RANGES]; /* one each, as probes that wait for a dead spine's ARP fill a socket
			      */
};

int uplink_open(struct uplink **opened, const struct fabric_place *place, struct error *error)
{
	struct uplink *uplink = *opened = must_alloc(sizeof(*uplink));

	while (uplink->count < place->spine_count) {
		struct sockaddr_in spine = {.sin_family = AF_INET,
					    .sin_addr.s_addr =
						    htonl(place->spine_ips[uplink->count])};
		int fd = socket(AF_INET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_ICMP);

		if (fd >= 0)
			uplink->fds[uplink->count++] = fd;
		if (fd < 0 || connect(fd, (struct sockaddr *)&spine, sizeof(spine)))
			return error_errno(error, errno, "cannot ping the spine %s",
					   inet_ntoa(spine.sin_addr));
	}
	return 0;
}

void uplink_close(struct uplink *uplink)
{
	while (uplink && uplink->count)
		close(uplink->fds[--uplink->count]);
	free(uplink);
}

static bool has_answered(int fd)
{
	bool answered = false;

	for (int i = 0; i < READS_PER_PROBE; i++) {
		struct {
			struct iphdr ip;
			struct icmphdr icmp;
		} reply;
		ssize_t size = recv(fd, &reply, sizeof(reply), 0);

		if (size < 0 && errno == EAGAIN)
			break;
		answered |= size == sizeof(reply) && reply.icmp.type == ICMP_ECHOREPLY;
	}
	return answered;
}

unsigned int uplink_probe(struct uplink *uplink)
{
	const struct icmphdr ping = {.type = ICMP_ECHO,
				     .checksum = htons(0xffff - (ICMP_ECHO << 8))};
	unsigned int first = 0;

	while (first <= uplink->chosen && !has_answered(uplink->fds[first]))
		first++;

	if (first <= uplink->chosen) {
		if (first != uplink->announced)
			log_info("traffic for other leaves now goes through switch%u", first);
		uplink->chosen = uplink->announced = first;
		uplink->misses = 0;
	} else if (++uplink->misses >= MISSES_ALLOWED) {
		uplink->chosen = (uplink->chosen + 1) % uplink->count;
		uplink->misses = 0;
		has_answered(uplink->fds[uplink->chosen]); /* what lies there is old */
	}

	for (unsigned int i = 0; i <= uplink->chosen; i++)
		send(uplink->fds[i], &ping, sizeof(ping), 0); /* a failure counts as a miss */
	return uplink->chosen;
}
