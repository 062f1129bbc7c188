/* Sets up the switch for `bench xdp`, and runs bursts through BPF_PROG_TEST_RUN. */
#include "bench/xdp/testbed.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <inttypes.h>
#include <linux/if_ether.h>
#include <linux/ip.h>
#include <linux/udp.h>
#include <net/if.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

#include "driver.skel.h"
#include "netns/files.h"
#include "netns/process.h"

#define PIN_DIR "/sys/fs/bpf"
#define NETWORK 0x0a000000
#define UDP_PORT 7400

/* Each is the last byte of its MAC and IP addresses. */
enum station {
	SWITCH = 1,
	SERVER,
	CLIENT,
	LEAF,
	NOBODY, /* its frames are malformed */
};

/* A network namespace holds one switch. */
struct site {
	int namespace_fd;
	struct switch_config config;
	struct datapath *datapath;
};

struct testbed {
	struct site alone, leaf;
	struct driver_bpf *driver;
};

union frame {
	struct __attribute__((packed)) {
		struct ethhdr ethernet;
		struct iphdr ip;
		struct udphdr udp;
		struct dirty_header header;
	};
	uint16_t halves[DRIVER_FRAME_WORDS * 4];
};

static const struct switch_config alone = {
	.ip = NETWORK + SWITCH,
	.dirty_port = UDP_PORT,
	.sets = TESTBED_SETS,
	.ways = TESTBED_WAYS,
	.server_ports = "server",
	.client_ports = "client",
	.pin_dir = PIN_DIR "/alone",
};

static union frame frame_of(enum station from, enum station to, enum dirty_op op)
{
	const uint16_t udp_bytes = sizeof(struct udphdr) + sizeof(struct dirty_header);
	union frame frame = {
		.ethernet = {{2, 0, 0, 0, 0, to}, {2, 0, 0, 0, 0, from}, htons(ETH_P_IP)},
		.ip = {.version = 4, .ihl = 5, .ttl = 64, .protocol = IPPROTO_UDP},
		.udp = {htons(UDP_PORT), htons(UDP_PORT), htons(udp_bytes), 0},
		.header = {.magic = DIRTY_MAGIC, .version = DIRTY_VERSION, .op = op},
	};
	uint32_t sum = 0;

	frame.header.target_ip = htonl(NETWORK + (from == SERVER ? CLIENT : SERVER));
	frame.ethernet.h_source[0] |= from == NOBODY;
	frame.header.result = from == SWITCH ? DIRTY_CLEAN : DIRTY_UNSTAMPED;
	frame.ip.tot_len = htons(sizeof(struct iphdr) + udp_bytes);
	frame.ip.saddr = htonl(NETWORK + from);
	frame.ip.daddr = htonl(NETWORK + to);
	for (size_t i = 0; i < sizeof(struct iphdr) / 2; i++)
		sum += frame.halves[ETH_HLEN / 2 + i];
	sum = (sum & 0xffff) + (sum >> 16);
	frame.ip.check = ~(sum + (sum >> 16));
	return frame;
}

static int run_frames(int program_fd, const char *port, union frame frame, uint32_t count,
		      struct error *error)
{
	struct xdp_md context = {.data_end = sizeof(frame),
				 .ingress_ifindex = if_nametoindex(port)};
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = &frame, .data_size_in = sizeof(frame),
		    .ctx_in = &context, .ctx_size_in = sizeof(context), .repeat = (int)count);

	if (bpf_prog_test_run_opts(program_fd, &run))
		return error_errno(error, errno, "BPF_PROG_TEST_RUN");
	if (run.retval != (frame.ethernet.h_source[0] & 1 ? XDP_DROP : XDP_REDIRECT))
		return error_set(error, EPROTO, "wrong result: the switch chose XDP action %u",
				 run.retval);
	return (int)run.duration;
}

static int enter(const struct site *site, struct error *error)
{
	if (setns(site->namespace_fd, CLONE_NEWNET))
		return error_errno(error, errno, "cannot enter a network namespace");
	return 0;
}

static int start(struct site *site, struct error *error)
{
	int err, fd;

	datapath_close(site->datapath);
	site->datapath = NULL;
	err = enter(site, error) ?: datapath_stop(&site->config, error);
	err = err ?: datapath_start(&site->datapath, &site->config, error);
	if (err)
		return err;

	/* So that it learns both. */
	fd = datapath_program_fd(site->datapath);
	err = run_frames(fd, "server", frame_of(SERVER, CLIENT, 0), 1, error);
	if (err >= 0)
		err = run_frames(fd, "client", frame_of(CLIENT, SERVER, 0), 1, error);
	return err < 0 ? err : 0;
}

int testbed_empty_table(struct testbed *testbed, struct error *error)
{
	return start(&testbed->alone, error);
}

static int open_site(struct site *site, struct error *error)
{
	static const char *const ip[] = {"ip", "-batch", "-", NULL};
	static const char links[] = "link add server up type veth\n"
				    "link add client up type veth\n"
				    "link add spine up type veth\n";
	struct error ignored; /* a kernel without IPv6 is quiet enough */

	if (unshare(CLONE_NEWNET))
		return error_errno(error, errno, "cannot make a network namespace");
	site->namespace_fd = process_mark_home(error);
	if (site->namespace_fd < 0)
		return site->namespace_fd;

	write_text("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1", &ignored);
	return process_run_here(ip, links, error) ?: start(site, error);
}

int testbed_open(struct testbed **opened, struct error *error)
{
	struct testbed *testbed = *opened = must_alloc(sizeof(*testbed));
	struct switch_config *leaf = &testbed->leaf.config;

	testbed->alone = testbed->leaf = (struct site){.namespace_fd = -1, .config = alone};
	leaf->ip = NETWORK + LEAF;
	leaf->sets = 1;
	leaf->place = (struct fabric_place){.role = ROLE_LEAF,
					    .spine_count = 1,
					    .spine_ips = {alone.ip},
					    .spine_ports = "spine"};
	snprintf(leaf->pin_dir, sizeof(leaf->pin_dir), PIN_DIR "/leaf");

	if (unshare(CLONE_NEWNS) || mount("", "/", "", MS_REC | MS_PRIVATE, NULL) ||
	    mount("bpf", PIN_DIR, "bpf", 0, NULL))
		return error_errno(error, errno, "bench xdp needs root, for namespaces and BPF");

	testbed->driver = driver_bpf__open_and_load();
	if (!testbed->driver)
		return error_errno(error, errno, "the kernel refused the driver program");
	testbed->driver->bss->plan.packet = 1;
	return open_site(&testbed->alone, error) ?: open_site(&testbed->leaf, error);
}

static void close_site(struct site *site)
{
	datapath_close(site->datapath);
	if (site->namespace_fd >= 0)
		close(site->namespace_fd);
}

void testbed_close(struct testbed *testbed)
{
	driver_bpf__destroy(testbed->driver);
	close_site(&testbed->alone);
	close_site(&testbed->leaf);
	free(testbed);
}

static int aim_driver(struct testbed *testbed, const struct site *site, struct error *error)
{
	const __u32 zero = 0;
	int fd = datapath_program_fd(site->datapath);

	if (bpf_map_update_elem(bpf_map__fd(testbed->driver->maps.driven), &zero, &fd, BPF_ANY))
		return error_errno(error, errno, "cannot join the driver to the switch");
	return enter(site, error);
}

struct driver_plan testbed_plan(const struct testbed *testbed, struct burst burst)
{
	return (struct driver_plan){.pattern = burst.pattern,
				    .tag = burst.tag,
				    .packet = testbed->driver->bss->plan.packet};
}

static int check_counter(const char *name, uint64_t grown, uint64_t expected, struct error *error)
{
	if (grown == expected)
		return 0;
	return error_set(error, EPROTO, "wrong result: %s grew by %" PRIu64 ", not by %" PRIu64,
			 name, grown, expected);
}

int testbed_run(struct testbed *testbed, struct burst burst, const struct switch_counters *expected,
		struct error *error)
{
	static const struct {
		const char *port;
		enum station from, to;
		enum dirty_op op;
	} routes[] = {
		[TRAFFIC_PLAIN] = {"client", CLIENT, SERVER, 0},
		[TRAFFIC_QUERY] = {"client", CLIENT, SWITCH, DIRTY_QUERY},
		[TRAFFIC_INSERT] = {"server", SERVER, SWITCH, DIRTY_INSERT},
		[TRAFFIC_REMOVE] = {"server", SERVER, SWITCH, DIRTY_REMOVE},
		[TRAFFIC_STAMPED] = {"spine", SWITCH, SERVER, DIRTY_QUERY},
		[TRAFFIC_MALFORMED] = {"client", NOBODY, SERVER, 0},
	};
	const typeof(*routes) *route = &routes[burst.traffic];
	union frame frame = frame_of(route->from, route->to, route->op);
	struct driver_plan *plan = &testbed->driver->bss->plan;
	const struct site *site = route->from == SWITCH ? &testbed->leaf : &testbed->alone;
	struct switch_counters before, after;
	int err = datapath_read_counters(site->datapath, &before), time_ns;

	*plan = testbed_plan(testbed, burst);
	memcpy(plan->frame, &frame, sizeof(frame));
	time_ns = aim_driver(testbed, site, error)
			  ?: run_frames(bpf_program__fd(testbed->driver->progs.switchfs_driver),
					route->port, frame, burst.packets, error);
	if (time_ns < 0)
		return time_ns;

	err = err ?: datapath_read_counters(site->datapath, &after);
	if (err)
		return error_errno(error, -err, "cannot read the counters");
#define CHECK(name, help)                                                                          \
	err = err ?: check_counter(#name, after.name - before.name, expected->name, error);
	SWITCH_COUNTERS(CHECK)
	return err ?: time_ns;
}
