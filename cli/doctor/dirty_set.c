/* Sends dirty-set packets to ourselves by way of each switch, and looks for its stamp. */
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "cli/doctor/exam.h"
#include "common/io/udp.h"
#include "common/tracking/fingerprint.h"
#include "common/wire/schema.h"

#define TRIES 4
#define TRY_WAIT_MS 250

/* The answer's epoch, or 0 if none came. The socket is new, so whatever it gets is the answer. */
static uint32_t exchange(int fd, struct dirty_header header, size_t size)
{
	struct {
		struct dirty_header header;
		uint8_t padding[DATAGRAM_MAX_BYTES - sizeof(header)];
	} packet = {.header = header};
	struct dirty_header answer;

	for (int i = 0; i < TRIES; i++) {
		send(fd, &packet, size, 0);
		if (poll(&(struct pollfd){fd, POLLIN, 0}, 1, TRY_WAIT_MS) == 1 &&
		    recv(fd, &answer, sizeof(answer), MSG_DONTWAIT | MSG_TRUNC) == (ssize_t)size &&
		    answer.magic == DIRTY_MAGIC && answer.result != DIRTY_UNSTAMPED)
			return ntohl(answer.epoch);
	}
	return 0;
}

/* From own_ip, or with 0 from whichever address the route gives. */
static uint32_t probe(const struct config *config, struct dirty_header header, size_t size,
		      uint32_t own_ip)
{
	struct sockaddr_in far =
		udp_sockaddr(dirty_header_address(&header, config, TRACKER_SWITCH));
	struct sockaddr_in near = {0};
	struct error error;
	int fd = udp_open((struct address){own_ip, 0}, false, &error);
	uint32_t epoch = 0;

	if (fd < 0)
		return 0;
	if (!connect(fd, (struct sockaddr *)&far, sizeof(far)) &&
	    !getsockname(fd, (struct sockaddr *)&near, &(socklen_t){sizeof(near)})) {
		if (header.op == DIRTY_QUERY) {
			header.target_ip = near.sin_addr.s_addr;
			header.target_port = near.sin_port;
		}
		epoch = exchange(fd, header, size);
	}
	close(fd);
	return epoch;
}

static bool check_queries(struct exam *exam, unsigned int range)
{
	const struct config *config = exam->config;
	struct dirty_header query =
		dirty_header_for(config, DIRTY_QUERY, ROOT_ID, (struct address){0});
	enum verdict verdict = config->cluster.tracker == TRACKER_SWITCH ? PROBLEM : WARNING;
	char text[ADDRESS_TEXT_BYTES];

	query.set = htonl(range_first_set(config, TRACKER_SWITCH, range));
	udp_address_text(text, range_address(config, TRACKER_SWITCH, range));

	uint32_t epoch = probe(config, query, sizeof(query), 0);

	if (!epoch)
		report(exam, verdict, "dirty-set",
		       "a query to switch%u (%s) does not come back stamped\n"
		       "start `switchfs switch run` there with this config; cable this host to one "
		       "of "
		       "its ports, with no VLAN tag; let UDP to and from that port through the "
		       "firewall",
		       range, text);
	else if (!probe(config, query, DATAGRAM_MAX_BYTES, 0))
		report(exam, verdict, "dirty-set",
		       "switch%u (%s) stamps a small query, but one of %d bytes is lost\n"
		       "give every link between here and there an MTU of at least 1500",
		       range, text, DATAGRAM_MAX_BYTES);
	else
		report_fine(exam, "dirty-set",
			    "switch%u (%s) stamps small and full queries; epoch %u", range, text,
			    epoch);
	return epoch;
}

/* A needless mark on the root costs its next reader one aggregation, which removes it. */
static void check_inserts(struct exam *exam, int server)
{
	const struct config *config = exam->config;
	struct dirty_header insert =
		dirty_header_for(config, DIRTY_INSERT, ROOT_ID, (struct address){0});

	if (probe(config, insert, sizeof(insert), config->hosts[server].ip))
		report_fine(exam, "port", "the switch takes inserts from mds%d", server);
	else
		report(exam, config->cluster.tracker == TRACKER_SWITCH ? PROBLEM : WARNING, "port",
		       "the switch answers queries, but drops inserts from mds%d\n"
		       "move the port that leads here from client_ports to server_ports, and "
		       "restart "
		       "`switchfs switch run`",
		       server);
}

void check_dirty_set(struct exam *exam)
{
	bool all_answer = switch_count(exam->config) > 0;

	/* What a switch's own machine sends to its address never leaves by a port. */
	if (exam->switch_node >= NODE_SWITCH) {
		if (exam->servers)
			report(exam, PROBLEM, "port",
			       "a server has the machine of a switch, so its packets bypass that\n"
			       "run the server on a host, or in a network namespace, of its own");
		return;
	}
	for (unsigned int range = 0; range < switch_count(exam->config); range++)
		all_answer &= check_queries(exam, range);
	for (int server = 0; all_answer && server < MAX_HOSTS; server++)
		if (exam->servers >> server & 1)
			check_inserts(exam, server);
}
