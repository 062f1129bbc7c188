/* Sets up the switch's surroundings for its tests, and builds their frames. */
#include "tests/bpf/harness.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

#include "netns/files.h"

#define EXIT_SKIPPED 77
#define PIN_DIR "/sys/fs/bpf"
#define SWITCH_MAC_NUMBER 99

static unsigned int port_indexes[HOSTS];
static int host_sockets[HOSTS];

static void run_tool(char *const argv[])
{
	int status = -1;
	pid_t pid;

	if (posix_spawnp(&pid, argv[0], NULL, NULL, argv, environ) ||
	    waitpid(pid, &status, 0) < 0 || status) {
		fprintf(stderr, "%s failed; `make deps` installs it\n", argv[0]);
		exit(EXIT_FAILURE);
	}
}

static void connect_host(unsigned int host)
{
	struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL)};
	const int buffer_bytes = 4 << 20;
	char port[IF_NAMESIZE], end[IF_NAMESIZE];
	int fd = host_sockets[host] = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);

	snprintf(port, sizeof(port), "port%u", host);
	snprintf(end, sizeof(end), "host%u", host);
	run_tool((char *[]){"ip", "link", "add", port, "up", "type", "veth", "peer", end, NULL});
	run_tool((char *[]){"ip", "link", "set", end, "up", NULL});
	run_tool((char *[]){"ethtool", "--features", end, "gro", "on", NULL});

	port_indexes[host] = if_nametoindex(port);
	address.sll_ifindex = (int)if_nametoindex(end);
	assert_int_equal(bind(fd, (struct sockaddr *)&address, sizeof(address)), 0);
	setsockopt(fd, SOL_PACKET, PACKET_AUXDATA, &(int){1}, sizeof(int));
	setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &buffer_bytes, sizeof(buffer_bytes));
}

void harness_init(void)
{
	struct error ignored; /* a kernel without IPv6 is quiet enough */

	if (unshare(CLONE_NEWNET | CLONE_NEWNS) || mount("", "/", "", MS_REC | MS_PRIVATE, NULL) ||
	    mount("bpf", PIN_DIR, "bpf", 0, NULL)) {
		printf("needs root, for namespaces and BPF (%s)\n", strerror(errno));
		exit(EXIT_SKIPPED);
	}
	write_text("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1", &ignored);
	for (unsigned int host = 0; host < HOSTS; host++)
		connect_host(host);
}

struct switch_config harness_config(uint32_t sets, uint32_t ways)
{
	return (struct switch_config){
		.ip = SWITCH_IP,
		.dirty_port = DIRTY_PORT,
		.sets = sets,
		.ways = ways,
		.server_ports = "port0 port1 port2",
		.client_ports = "port3 port4",
		.pin_dir = PIN_DIR,
	};
}

struct datapath *harness_start(uint32_t sets, uint32_t ways)
{
	struct switch_config config = harness_config(sets, ways);
	struct datapath *datapath = NULL;
	struct error error;

	if (datapath_stop(&config, &error) || datapath_start(&datapath, &config, &error))
		fail_msg("%s", error.text);
	return datapath;
}

void harness_introduce_hosts(const struct datapath *datapath)
{
	for (unsigned int host = 0; host < HOSTS; host++) {
		struct frame frame = frame_of(host, (struct dirty_header){0}, 0);

		frame.udp.dest = htons(DIRTY_PORT + 1);
		assert_int_equal(harness_run(datapath, host, &frame), XDP_REDIRECT);
	}
}

struct switch_counters harness_counters(const struct datapath *datapath)
{
	struct switch_counters sums;

	assert_int_equal(datapath_read_counters(datapath, &sums), 0);
	return sums;
}

uint32_t harness_run(const struct datapath *datapath, unsigned int host, struct frame *frame)
{
	struct xdp_md context = {.data_end = frame->size, .ingress_ifindex = port_indexes[host]};
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->bytes, .data_size_in = frame->size,
		    .data_out = frame->bytes, .data_size_out = FRAME_BYTES, .ctx_in = &context,
		    .ctx_size_in = sizeof(context));

	assert_int_equal(bpf_prog_test_run_opts(datapath_program_fd(datapath), &run), 0);
	assert_int_equal(run.data_size_out, frame->size);
	return run.retval;
}

uint8_t harness_operate(const struct datapath *datapath, struct dirty_header header)
{
	struct frame frame = frame_of(0, header, 0);

	assert_int_equal(harness_run(datapath, 0, &frame), XDP_REDIRECT);
	return frame.header.result;
}

void harness_send(unsigned int host, const struct frame *frame)
{
	assert_int_equal(send(host_sockets[host], frame->bytes, frame->size, 0), frame->size);
}

/* The receiving kernel takes a VLAN tag out of the frame, and reports it apart. */
static void put_back_tag(struct frame *frame, const struct tpacket_auxdata *about)
{
	const uint16_t tag[] = {htons(about->tp_vlan_tpid), htons(about->tp_vlan_tci)};
	const size_t at = offsetof(struct ethhdr, h_proto);

	assert_true(frame->size + sizeof(tag) <= FRAME_BYTES);
	memmove(frame->bytes + at + sizeof(tag), frame->bytes + at, frame->size - at);
	memcpy(frame->bytes + at, tag, sizeof(tag));
	frame->size += sizeof(tag);
}

bool harness_receive(unsigned int host, struct frame *frame, int timeout_ms)
{
	struct tpacket_auxdata about;
	uint8_t control[CMSG_SPACE(sizeof(about))] = {0};
	struct msghdr message = {.msg_iov = &(struct iovec){frame->bytes, FRAME_BYTES},
				 .msg_iovlen = 1,
				 .msg_control = control,
				 .msg_controllen = sizeof(control)};

	if (poll(&(struct pollfd){host_sockets[host], POLLIN, 0}, 1, timeout_ms) <= 0)
		return false;
	frame->size = recvmsg(host_sockets[host], &message, 0);
	assert_in_range(frame->size, ETH_HLEN, FRAME_BYTES);
	memcpy(&about, control + CMSG_LEN(0), sizeof(about));
	if (about.tp_status & TP_STATUS_VLAN_VALID)
		put_back_tag(frame, &about);
	return true;
}

void host_mac(uint8_t mac[ETH_ALEN], unsigned int host)
{
	memcpy(mac, (uint8_t[]){2, 0, 0, 0, 0, host}, ETH_ALEN);
}

struct dirty_header header_of(enum dirty_op op, uint32_t set, uint32_t tag, uint32_t sequence)
{
	return (struct dirty_header){
		.magic = DIRTY_MAGIC,
		.version = DIRTY_VERSION,
		.op = op,
		.set = htonl(set),
		.tag = htonl(tag),
		.sequence = htonl(sequence),
		.target_ip = htonl(HOST_IP(CLIENT)),
		.target_port = htons(6000),
		.alternative_ip = htonl(HOST_IP(1)),
		.alternative_port = htons(7000),
	};
}

struct frame frame_of(unsigned int host, struct dirty_header header, size_t body_bytes)
{
	size_t udp_bytes = sizeof(struct udphdr) + sizeof(header) + body_bytes;
	struct frame frame = {
		.ethernet.h_proto = htons(ETH_P_IP),
		.ip = {.version = 4, .ihl = 5, .ttl = 9, .protocol = IPPROTO_UDP},
		.udp = {htons(HOST_PORT), htons(DIRTY_PORT), htons(udp_bytes), 0x1234},
		.header = header,
		.size = PAYLOAD_OFFSET + sizeof(header) + body_bytes,
	};

	host_mac(frame.ethernet.h_source, host);
	host_mac(frame.ethernet.h_dest, SWITCH_MAC_NUMBER);
	frame.ip.tot_len = htons(sizeof(struct iphdr) + udp_bytes);
	frame.ip.saddr = htonl(HOST_IP(host));
	frame.ip.daddr = htonl(SWITCH_IP);
	frame_mend_checksum(&frame);
	for (size_t i = frame.size - body_bytes; i < frame.size; i++)
		frame.bytes[i] = i;
	return frame;
}

static uint16_t ip_checksum(const struct frame *frame)
{
	uint32_t sum = 0;

	for (size_t i = ETH_HLEN; i < ETH_HLEN + sizeof(struct iphdr); i += 2)
		sum += frame->bytes[i] << 8 | frame->bytes[i + 1];
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return ~sum;
}

void frame_mend_checksum(struct frame *frame)
{
	frame->ip.check = 0;
	frame->ip.check = htons(ip_checksum(frame));
}

void assert_copy(const struct frame *frame, const struct frame *stamped, struct address to)
{
	uint8_t mac[ETH_ALEN];

	assert_int_equal(frame->size, stamped->size);
	assert_memory_equal(frame->bytes + PAYLOAD_OFFSET, stamped->bytes + PAYLOAD_OFFSET,
			    frame->size - PAYLOAD_OFFSET);
	assert_int_equal(ntohl(frame->ip.saddr), SWITCH_IP);
	assert_int_equal(ntohs(frame->udp.source), DIRTY_PORT);
	assert_int_equal(ntohl(frame->ip.daddr), to.ip);
	assert_int_equal(ntohs(frame->udp.dest), to.port);
	assert_int_equal(frame->udp.check, 0);
	assert_int_equal(ip_checksum(frame), 0);

	host_mac(mac, SWITCH_MAC_NUMBER);
	assert_memory_equal(frame->ethernet.h_source, mac, ETH_ALEN);
	host_mac(mac, to.ip - HOST_IP(0));
	if (to.ip == INADDR_BROADCAST)
		memset(mac, 0xff, ETH_ALEN);
	assert_memory_equal(frame->ethernet.h_dest, mac, ETH_ALEN);
}

uint32_t random_below(uint64_t *state, uint64_t bound)
{
	*state = *state * 6364136223846793005U + 1442695040888963407U;
	return (*state >> 32) * bound >> 32;
}

static __be32 random_ip_or_none(uint64_t *state)
{
	uint32_t host = random_below(state, HOSTS + 1);

	return host == HOSTS ? 0 : htonl(HOST_IP(host));
}

struct dirty_header random_header(uint64_t *state, uint32_t sets, uint32_t *sequence)
{
	static const enum dirty_op ops[] = {DIRTY_QUERY, DIRTY_INSERT, DIRTY_INSERT, DIRTY_REMOVE};
	enum dirty_op op = ops[random_below(state, ARRAY_SIZE(ops))];
	uint32_t set = (sets - 1) * random_below(state, 8) / 7; /* the first and the last too */
	uint32_t tag = (1 + random_below(state, 32)) * 0x9e3779b1U;
	uint32_t near = ++*sequence - random_below(state, 32);
	struct dirty_header header = header_of(op, set, tag, near ? near : 1);

	if (op == DIRTY_REMOVE && random_below(state, 16) == 0)
		header.tag = 0;
	header.sender = htons((DIRTY_MAX_SENDERS - 1) * random_below(state, 3) / 2);
	header.alternative_ip = random_ip_or_none(state);
	do
		header.target_ip = random_ip_or_none(state);
	while (op == DIRTY_QUERY && !header.target_ip);

	/* The switch must overwrite whatever the sender claims. */
	header.result = random_below(state, 8);
	header.epoch = header.origin_ip = header.origin_port = random_below(state, 1000);
	return header;
}
