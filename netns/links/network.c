/* Builds a rig's network without touching the caller's: every link is born inside the rig. */
#include "netns/links/network.h"

#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "netns/files.h"
#include "netns/process.h"

#define COMMANDS_BYTES 2048

/* Set while the namespace is empty, so that its interfaces inherit them. A kernel may lack some. */
static const char *const kernel_settings[][2] = {
	{"/proc/sys/net/ipv6/conf/all/disable_ipv6", "1"},
	{"/proc/sys/net/ipv6/conf/default/disable_ipv6", "1"},
	{"/proc/sys/net/ipv4/conf/all/forwarding", "0"},
	{"/proc/sys/net/ipv4/conf/all/rp_filter", "0"},
	{"/proc/sys/net/ipv4/conf/default/rp_filter", "0"},
	/* A switch that has not yet learned an address reaches it by a broadcast frame. */
	{"/proc/sys/net/ipv4/conf/all/drop_unicast_in_l2_multicast", "0"},
	{"/proc/sys/net/ipv4/conf/default/drop_unicast_in_l2_multicast", "0"},
};

static int explain(int code, const char *action, struct error *error)
{
	if (code == EPERM || code == EACCES)
		return error_set(error, code,
				 "not permitted to %s: a rig needs root with CAP_SYS_ADMIN, "
				 "CAP_NET_ADMIN and CAP_BPF; a container must be privileged",
				 action);
	return error_set(error, code,
			 "cannot %s (%s): the kernel needs CONFIG_NET_NS, CONFIG_VETH and "
			 "CONFIG_BPF_SYSCALL",
			 action, strerror(code));
}

/* Leaves the calling thread inside it. */
static int create_namespace(const struct rig *rig, const struct host *host, struct error *error)
{
	struct path path = run_path(rig, host->name, ".net");
	int err = write_text(path.text, "", error);
	struct error ignored;

	if (err)
		return err;
	if (unshare(CLONE_NEWNET) ||
	    mount("/proc/thread-self/ns/net", path.text, "none", MS_BIND, NULL))
		return explain(errno, "make a network namespace", error);

	for (size_t i = 0; i < ARRAY_SIZE(kernel_settings); i++)
		write_text(kernel_settings[i][0], kernel_settings[i][1], &ignored);
	return 0;
}

static int create_namespaces(const struct rig *rig, struct error *error)
{
	int home_fd = process_mark_home(error), err = 0;

	if (home_fd < 0)
		return home_fd;
	for (unsigned int i = 0; i < host_count(rig) && !err; i++) {
		struct host host = host_at(rig, i);

		err = create_namespace(rig, &host, error);
	}
	process_go_home(home_fd);
	return err;
}

static const char *const ip[] = {"ip", "-batch", "-", NULL};

/* Without `arp off`, a port with no program would answer for the switch's address. */
static int raise_port(const struct rig *rig, const struct host *owner, const char *name,
		      struct error *error)
{
	const char *const argv[] = {"ip", "link", "set", "dev", name, "arp", "off", "up", NULL};

	return process_run(rig, owner, argv, "", error);
}

static int connect_host(const struct rig *rig, const struct host *host, struct error *error)
{
	/* A veth takes redirected frames only with GRO, and XDP forwards no partial checksums. */
	static const char *const ethtool[] = {"ethtool", "--features", HOST_INTERFACE, "gro",
					      "on",	 "tx",	       "off",	       NULL};
	struct host switch_host = switch_of(rig, host);
	char commands[COMMANDS_BYTES];
	int err;

	/*
	 * With a receive ring for each CPU, a frame is taken on the CPU that switched it, so
	 * several senders do not overrun one ring. By default ARP asks once a second, and would
	 * hold up the switch's return that long.
	 */
	snprintf(commands, sizeof(commands),
		 "link add name " HOST_INTERFACE " numrxqueues %d type veth peer name %s netns %s\n"
		 "ntable change name arp_cache dev " HOST_INTERFACE
		 " retrans 20 ucast_probes 50 mcast_probes 50\n"
		 "address add %s/%d dev " HOST_INTERFACE "\n"
		 "link set dev " HOST_INTERFACE " up\n"
		 "link set dev lo up\n",
		 get_nprocs_conf(), host->name, run_path(rig, switch_host.name, ".net").text,
		 host_address(host).text, RIG_PREFIX_BITS);
	err = process_run(rig, host, ip, commands, error);
	if (!err)
		err = raise_port(rig, &switch_host, host->name, error);
	return err ? err : process_run(rig, host, ethtool, "", error);
}

/* Each end is named after the switch that it leads to. */
static int connect_switches(const struct rig *rig, struct host leaf, struct host spine,
			    struct error *error)
{
	char commands[COMMANDS_BYTES];
	int err;

	snprintf(commands, sizeof(commands),
		 "link add name %s numrxqueues %d arp off up type veth peer name %s numrxqueues %d "
		 "netns %s\n",
		 spine.name, get_nprocs_conf(), leaf.name, get_nprocs_conf(),
		 run_path(rig, spine.name, ".net").text);
	err = process_run(rig, &leaf, ip, commands, error);
	return err ? err : raise_port(rig, &spine, leaf.name, error);
}

int network_create(const struct rig *rig, struct error *error)
{
	struct path pins = run_path(rig, "bpf", "");
	int err = create_namespaces(rig, error);

	for (unsigned int i = 0; i < host_count(rig) && !err; i++) {
		struct host host = host_at(rig, i);

		err = connect_host(rig, &host, error);
	}
	for (unsigned int i = 0; i < rig->leaves * rig->switches && !err; i++)
		err = connect_switches(rig, host_of(HOST_LEAF, i % rig->leaves),
				       host_of(HOST_SWITCH, i / rig->leaves), error);
	if (!err && (mkdir(pins.text, 0700) || mount("bpf", pins.text, "bpf", 0, "mode=0700")))
		err = explain(errno, "mount a BPF file system", error);
	return err;
}

int network_add_host(const struct rig *rig, const struct host *host, struct error *error)
{
	int home_fd = process_mark_home(error);

	if (home_fd < 0)
		return home_fd;

	int err = create_namespace(rig, host, error);

	process_go_home(home_fd);
	return err ?: connect_host(rig, host, error);
}

void network_destroy(const struct rig *rig)
{
	umount2(run_path(rig, "bpf", "").text, MNT_DETACH | UMOUNT_NOFOLLOW);
	for (unsigned int i = 0; i < host_count(rig); i++)
		umount2(run_path(rig, host_at(rig, i).name, ".net").text,
			MNT_DETACH | UMOUNT_NOFOLLOW);
}
