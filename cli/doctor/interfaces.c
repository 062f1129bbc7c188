/* Checks a switch's ports, and the interface by which this host reaches the cluster. */
#include <errno.h>
#include <ifaddrs.h>
#include <string.h>
#include <unistd.h>

#include "cli/doctor/exam.h"
#include "common/config/switches.h"
#include "common/config/trackers.h"
#include "common/io/udp.h"
#include "common/wire/dirty_packet.h"
#include "loader/ports/nic.h"

#define NEEDED_MTU (DATAGRAM_MAX_BYTES + 28) /* with the headers of IP and UDP */

/* Most drivers run XDP only on frames that fit a page, along with its headroom. */
#define XDP_MAX_MTU 3498

static void check_port(struct exam *exam, const char *name)
{
	struct nic_facts port;

	if (nic_describe(name, &port))
		report(exam, PROBLEM, "nic",
		       "the switch has no interface %s\ncorrect the config's ports by `ip link`",
		       name);
	else if (!port.is_up)
		report(exam, PROBLEM, "nic", "port %s is down\nip link set %s up", name, name);
	else if (!port.has_carrier)
		report(exam, WARNING, "nic", "port %s has no carrier\ncheck its cable and far end",
		       name);
	else if (port.mtu < NEEDED_MTU)
		report(exam, PROBLEM, "mtu", "port %s has %d, and needs %d\nip link set %s mtu %d",
		       name, port.mtu, NEEDED_MTU, name, NEEDED_MTU);
	else if (port.mtu > XDP_MAX_MTU)
		report(exam, WARNING, "mtu",
		       "port %s has %d, with which most drivers refuse XDP\nip link set %s mtu %d",
		       name, port.mtu, name, NEEDED_MTU);
	else
		report_fine(exam, "nic", "port %s (%s) is up, with an MTU of %d", name, port.driver,
			    port.mtu);
}

static void check_ports(struct exam *exam)
{
	struct switch_config own = switch_config_of(exam->config, exam->switch_node);
	char *lists[] = {own.server_ports, own.client_ports, own.place.spine_ports};

	for (size_t i = 0; i < ARRAY_SIZE(lists); i++)
		for (char *rest = lists[i]; rest && *rest;)
			check_port(exam, strsep(&rest, " "));
}

static bool name_interface(struct in_addr own, char name[IF_NAMESIZE])
{
	struct ifaddrs *addresses = NULL;

	*name = '\0';
	getifaddrs(&addresses);
	for (const struct ifaddrs *each = addresses; each; each = each->ifa_next) {
		const struct sockaddr_in *address = (const void *)each->ifa_addr;

		if (address && address->sin_family == AF_INET &&
		    address->sin_addr.s_addr == own.s_addr)
			snprintf(name, IF_NAMESIZE, "%.*s", (int)strcspn(each->ifa_name, ":"),
				 each->ifa_name);
	}
	freeifaddrs(addresses);
	return *name;
}

/* XDP can send into a veth only if its far end has GRO, and leaves checksums unfinished. */
static void check_offloads(struct exam *exam, const char *name)
{
	struct nic_facts nic;

	if (switch_count(exam->config) && !nic_describe(name, &nic) &&
	    !strcmp(nic.driver, "veth") && (!nic.has_gro || nic.leaves_checksums))
		report(exam, WARNING, "nic",
		       "%s is a veth whose offloads lose traffic if its peer is a port of the "
		       "switch\n"
		       "ethtool -K %s gro on tx off",
		       name, name);
}

/* Connecting a UDP socket sends nothing, and has the kernel choose the route. */
static void check_route(struct exam *exam, struct address to)
{
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), mtu = 0;
	struct sockaddr_in far = udp_sockaddr(to), near = {0};
	char text[ADDRESS_TEXT_BYTES], name[IF_NAMESIZE];

	udp_address_text(text, to);
	if (connect(fd, (struct sockaddr *)&far, sizeof(far)) ||
	    getsockname(fd, (struct sockaddr *)&near, &(socklen_t){sizeof(near)}) ||
	    getsockopt(fd, IPPROTO_IP, IP_MTU, &mtu, &(socklen_t){sizeof(mtu)})) {
		report(exam, PROBLEM, "route",
		       "to %s: %s\nbring up this host's interface, with an address in that network",
		       text, strerror(errno));
	} else if (name_interface(near.sin_addr, name)) {
		if (mtu < NEEDED_MTU)
			report(exam, PROBLEM, "mtu",
			       "the route to %s has %d, and needs %d\nip link set %s mtu %d", text,
			       mtu, NEEDED_MTU, name, NEEDED_MTU);
		else
			report_fine(exam, "mtu", "the route to %s, by %s, has %d", text, name, mtu);
		check_offloads(exam, name);
	}
	close(fd);
}

/* The switch, or else a server that is not this host. */
static struct address far_end(const struct exam *exam)
{
	const struct config *config = exam->config;

	if (switch_count(config) && !exam->switch_node)
		return range_address(config, TRACKER_SWITCH, 0);
	for (int i = 0; i < MAX_HOSTS; i++)
		if (config->hosts[i].present && !(exam->servers >> i & 1))
			return (struct address){config->hosts[i].ip, config->hosts[i].port};
	return (struct address){0};
}

void check_interfaces(struct exam *exam)
{
	struct address to = far_end(exam);

	if (exam->switch_node)
		check_ports(exam);
	if (to.ip)
		check_route(exam, to);
}
