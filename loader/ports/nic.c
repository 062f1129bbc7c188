/* Changes and restores the settings of network interfaces. */
#include "loader/ports/nic.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/ethtool.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/base/log.h"

#define PIN_NAME "interfaces"
#define FEATURE_BLOCKS 2 /* of 32 features each */

/* The ports of two configs, while one takes over from the other. */
#define MAX_SAVED (2 * SWITCH_MAX_PORTS)

struct saved {
	__u32 was_promiscuous;
	struct ethtool_set_features_block features[FEATURE_BLOCKS];
};

static int control(unsigned long command, const char *name, struct ifreq *request)
{
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), err;

	if (fd < 0)
		return -errno;
	snprintf(request->ifr_name, IF_NAMESIZE, "%s", name);
	err = ioctl(fd, command, request) < 0 ? -errno : 0;
	close(fd);
	return err;
}

static int ethtool(const char *name, void *command)
{
	return control(SIOCETHTOOL, name, &(struct ifreq){.ifr_data = command});
}

static bool has_flag(const char *name, int flag)
{
	struct ifreq request = {0};

	return !control(SIOCGIFFLAGS, name, &request) && request.ifr_flags & flag;
}

bool nic_is_up(const char *name)
{
	return has_flag(name, IFF_UP);
}

static bool has_offload(const char *name, __u32 command)
{
	struct ethtool_value value = {.cmd = command};

	return !ethtool(name, &value) && value.data;
}

/* The flag follows the driver by up to a second, so it is only for drivers that do not say. */
static bool has_carrier(const char *name)
{
	struct ethtool_value value = {.cmd = ETHTOOL_GLINK};

	return ethtool(name, &value) ? has_flag(name, IFF_RUNNING) : value.data;
}

int nic_describe(const char *name, struct nic_facts *facts)
{
	struct ethtool_drvinfo info = {.cmd = ETHTOOL_GDRVINFO};
	struct ifreq request = {0};
	int err = control(SIOCGIFMTU, name, &request);

	*facts = (struct nic_facts){.is_up = nic_is_up(name),
				    .has_carrier = has_carrier(name),
				    .has_gro = has_offload(name, ETHTOOL_GGRO),
				    .leaves_checksums = has_offload(name, ETHTOOL_GTXCSUM),
				    .mtu = request.ifr_mtu};
	ethtool(name, &info);
	snprintf(facts->driver, sizeof(facts->driver), "%s", info.driver);
	return err;
}

int nics_watch(int *fd, struct error *error)
{
	struct sockaddr_nl address = {.nl_family = AF_NETLINK, .nl_groups = RTMGRP_LINK};

	*fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
	if (*fd < 0 || bind(*fd, (struct sockaddr *)&address, sizeof(address)))
		return error_errno(error, errno, "cannot watch the links");
	return 0;
}

static int set_promiscuous(const char *name, bool on)
{
	struct ifreq request = {0};
	int err = control(SIOCGIFFLAGS, name, &request);

	request.ifr_flags = (short)((request.ifr_flags & ~IFF_PROMISC) | (on ? IFF_PROMISC : 0));
	return err ?: control(SIOCSIFFLAGS, name, &request);
}

/* All features, because the kernel turns off more of them when a program is attached. */
static struct saved settings_of(const char *name)
{
	struct {
		__u32 command, size;
		struct ethtool_get_features_block blocks[FEATURE_BLOCKS];
	} get = {.command = ETHTOOL_GFEATURES, .size = FEATURE_BLOCKS};
	struct saved saved = {.was_promiscuous = has_flag(name, IFF_PROMISC)};

	ethtool(name, &get); /* without an answer, there is none to restore */
	for (int i = 0; i < FEATURE_BLOCKS; i++)
		saved.features[i] = (struct ethtool_set_features_block){get.blocks[i].available,
									get.blocks[i].requested};
	return saved;
}

static void turn_off(const char *name, __u32 flag, const char *what)
{
	struct ethtool_value flags = {.cmd = ETHTOOL_GFLAGS};

	if (ethtool(name, &flags) || !(flags.data & flag))
		return;
	flags = (struct ethtool_value){ETHTOOL_SFLAGS, flags.data & ~flag};
	if (ethtool(name, &flags))
		log_warning("%s: its driver will not stop %s", name, what);
}

static int open_saved(char path[PATH_MAX], const char *pin_dir)
{
	snprintf(path, PATH_MAX, "%s/" PIN_NAME, pin_dir);
	return bpf_obj_get(path);
}

static int prepare(int saved_fd, const struct port *port)
{
	struct saved saved = settings_of(port->name);
	int err = bpf_map_update_elem(saved_fd, &port->ifindex, &saved, BPF_NOEXIST);

	if (err && err != -EEXIST)
		return err;
	turn_off(port->name, ETH_FLAG_RXVLAN, "stripping VLAN tags");
	turn_off(port->name, ETH_FLAG_LRO, "merging frames (LRO)");
	return set_promiscuous(port->name, true);
}

int nics_prepare(const struct ports *ports, const char *pin_dir, struct error *error)
{
	char path[PATH_MAX];
	int fd = open_saved(path, pin_dir), err = 0;

	if (fd == -ENOENT) {
		fd = bpf_map_create(BPF_MAP_TYPE_HASH, PIN_NAME, sizeof(__u32),
				    sizeof(struct saved), MAX_SAVED, NULL);
		err = fd < 0 ? 0 : bpf_obj_pin(fd, path);
	}
	if (fd < 0 || err)
		err = error_errno(error, fd < 0 ? -fd : -err, "%s", path);

	for (const struct port *port = ports->list; port < ports->list + ports->count && !err;
	     port++) {
		err = prepare(fd, port);
		if (err)
			error_errno(error, -err, "%s: cannot make it promiscuous", port->name);
	}
	if (fd >= 0)
		close(fd);
	return err;
}

static int restore(int saved_fd, __u32 ifindex, struct error *error)
{
	struct {
		__u32 command, size;
		struct ethtool_set_features_block blocks[FEATURE_BLOCKS];
	} set = {.command = ETHTOOL_SFEATURES, .size = FEATURE_BLOCKS};
	char name[IF_NAMESIZE];
	struct saved saved;

	if (if_indextoname(ifindex, name) && !bpf_map_lookup_elem(saved_fd, &ifindex, &saved)) {
		int err;

		memcpy(set.blocks, saved.features, sizeof(set.blocks));
		err = set_promiscuous(name, saved.was_promiscuous) ?: ethtool(name, &set);
		if (err && err != -ENODEV)
			return error_errno(error, -err, "%s: cannot restore its settings", name);
	}
	bpf_map_delete_elem(saved_fd, &ifindex);
	return 0;
}

int nics_restore(const struct ports *kept, const char *pin_dir, struct error *error)
{
	char path[PATH_MAX];
	int fd = open_saved(path, pin_dir), err = 0;
	__u32 indexes[MAX_SAVED], count = 0;

	if (fd < 0)
		return fd == -ENOENT ? 0 : error_errno(error, -fd, "%s", path);

	while (count < MAX_SAVED &&
	       !bpf_map_get_next_key(fd, count ? &indexes[count - 1] : NULL, &indexes[count]))
		count++;
	for (__u32 i = 0; i < count; i++)
		if (!port_with_index(kept, indexes[i]))
			err = restore(fd, indexes[i], error) ?: err;
	if (!err && !kept->count)
		unlink(path);
	close(fd);
	return err;
}
