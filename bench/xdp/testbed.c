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
};

struct testbed {
	struct datapath *datapath;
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

static const struct switch_config config = {
	.ip = NETWORK + SWITCH,
	.dirty_port = UDP_PORT,
	.sets = TESTBED_SETS,
	.ways = TESTBED_WAYS,
	.server_ports = "server",
	.client_ports = "client",
	.pin_dir = PIN_DIR,
};

static union frame frame_of(enum station from, enum station to, enum dirty_op op)
{
	const uint16_t udp_bytes = sizeof(struct udphdr) + sizeof(struct dirty_header);
	union frame frame = {
		.ethernet = {{2, 0, 0, 0, 0, to}, {2, 0, 0, 0, 0, from}, htons(ETH_P_IP)},
		.ip = {.version = 4, .ihl = 5, .ttl = 64, .protocol = IPPROTO_UDP},
		.udp = {htons(UDP_PORT), htons(UDP_PORT), htons(udp_bytes), 0},
		.header = {DIRTY_MAGIC, DIRTY_VERSION, op},
	};
	uint32_t sum = 0;

	frame.header.target_ip = htonl(NETWORK + (from == SERVER ? CLIENT : SERVER));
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
	if (run.retval != XDP_REDIRECT)
		return error_set(error, EPROTO, "the switch did not send a packet on (action %u)",
				 run.retval);
	return (int)run.duration;
}

int testbed_empty_table(struct testbed *testbed, struct error *error)
{
	const __u32 zero = 0;
	int err, fd;

	datapath_close(testbed->datapath);
	testbed->datapath = NULL;
	err = datapath_stop(&config, error) ?: datapath_start(&testbed->datapath, &config, error);
	if (err)
		return err;

	fd = datapath_program_fd(testbed->datapath);
	if (bpf_map_update_elem(bpf_map__fd(testbed->driver->maps.driven), &zero, &fd, BPF_ANY))
		return error_errno(error, errno, "cannot join the driver to the switch");

	/* So that it learns both. */
	err = run_frames(fd, "server", frame_of(SERVER, CLIENT, 0), 1, error);
	if (err >= 0)
		err = run_frames(fd, "client", frame_of(CLIENT, SERVER, 0), 1, error);
	return err < 0 ? err : 0;
}

static int make_ports(struct error *error)
{
	static const char *const ip[] = {"ip", "-batch", "-", NULL};
	struct error ignored; /* a kernel without IPv6 is quiet enough */

	if (unshare(CLONE_NEWNET | CLONE_NEWNS) || mount("", "/", "", MS_REC | MS_PRIVATE, NULL) ||
	    mount("bpf", PIN_DIR, "bpf", 0, NULL))
		return error_errno(error, errno, "bench xdp needs root, for namespaces and BPF");

	write_text("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1", &ignored);
	return process_run_here(ip,
				"link add server up type veth\n"
				"link add client up type veth\n",
				error);
}

int testbed_open(struct testbed **opened, struct error *error)
{
	struct testbed *testbed = *opened = must_alloc(sizeof(*testbed));
	int err = make_ports(error);

	if (err)
		return err;

	testbed->driver = driver_bpf__open_and_load();
	if (!testbed->driver)
		return error_errno(error, errno, "the kernel refused the driver program");
	testbed->driver->bss->plan.packet = 1;
	return testbed_empty_table(testbed, error);
}

void testbed_close(struct testbed *testbed)
{
	driver_bpf__destroy(testbed->driver);
	datapath_close(testbed->datapath);
	free(testbed);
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
	};
	const typeof(*routes) *route = &routes[burst.traffic];
	union frame frame = frame_of(route->from, route->to, route->op);
	struct driver_plan *plan = &testbed->driver->bss->plan;
	struct switch_counters before, after;
	int err = datapath_read_counters(testbed->datapath, &before), time_ns;

	*plan = testbed_plan(testbed, burst);
	memcpy(plan->frame, &frame, sizeof(frame));
	time_ns = run_frames(bpf_program__fd(testbed->driver->progs.switchfs_driver), route->port,
			     frame, burst.packets, error);
	if (time_ns < 0)
		return time_ns;

	err = err ?: datapath_read_counters(testbed->datapath, &after);
	if (err)
		return error_errno(error, -err, "cannot read the counters");
#define CHECK(name)                                                                                \
	err = err ?: check_counter(#name, after.name - before.name, expected->name, error);
	SWITCH_COUNTERS(CHECK)
	return err ?: time_ns;
}
