/* Attaches the switch program to network interfaces, in native mode. */
#include "loader/ports.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_link.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xdp/libxdp.h>

#define PROGRAM_NAME "switchfs_switch"

enum occupant {
	OCCUPANT_NONE,
	OCCUPANT_SWITCH,
	OCCUPANT_FOREIGN,
};

static enum occupant occupant_of(unsigned int ifindex)
{
	LIBBPF_OPTS(bpf_xdp_query_opts, attached);
	struct bpf_prog_info info = {0};
	__u32 size = sizeof(info);
	int fd;

	if (bpf_xdp_query((int)ifindex, 0, &attached) || attached.attach_mode == XDP_ATTACHED_NONE)
		return OCCUPANT_NONE;

	fd = bpf_prog_get_fd_by_id(attached.drv_prog_id);
	if (fd >= 0) {
		bpf_obj_get_info_by_fd(fd, &info, &size);
		close(fd);
	}
	return strcmp(info.name, PROGRAM_NAME) ? OCCUPANT_FOREIGN : OCCUPANT_SWITCH;
}

static bool is_port(const struct ports *ports, unsigned int ifindex)
{
	for (unsigned int i = 0; i < ports->count; i++)
		if (ports->list[i].ifindex == ifindex)
			return true;
	return false;
}

static int add_port(struct ports *ports, const char *key, const char *name, struct error *error)
{
	unsigned int ifindex = strlen(name) < IF_NAMESIZE ? if_nametoindex(name) : 0;

	if (!ifindex)
		return error_set(error, ENODEV,
				 "%s: no interface is named %s; `ip link` lists them", key, name);
	if (is_port(ports, ifindex))
		return error_set(error, EINVAL, "%s: %s is named twice", key, name);
	if (ports->count == SWITCH_MAX_PORTS)
		return error_set(error, E2BIG, "%s: a switch has at most %d ports", key,
				 SWITCH_MAX_PORTS);
	if (occupant_of(ifindex) == OCCUPANT_FOREIGN)
		return error_set(
			error, EBUSY,
			"%s: runs another XDP program; `ip link set %s xdp off` removes it", name,
			name);

	snprintf(ports->list[ports->count].name, IF_NAMESIZE, "%s", name);
	ports->list[ports->count++].ifindex = ifindex;
	return 0;
}

static int add_ports(struct ports *ports, const char *key, const char *list, struct error *error)
{
	char names[CONFIG_LIST_BYTES], *rest = names, *name;
	int err = 0;

	snprintf(names, sizeof(names), "%s", list);
	while (!err && (name = strsep(&rest, " \t")))
		if (*name)
			err = add_port(ports, key, name, error);
	return err;
}

int ports_find(struct ports *ports, const struct switch_config *config, struct error *error)
{
	int err;

	ports->count = 0;
	err = add_ports(ports, "switch.server_ports", config->server_ports, error);
	if (err)
		return err;

	ports->servers = ports->count;
	if (!ports->servers)
		return error_set(error, EINVAL,
				 "switch.server_ports is empty: name the interfaces that lead to "
				 "the servers");
	return add_ports(ports, "switch.client_ports", config->client_ports, error);
}

/* Returns from how many interfaces. */
static int detach_all_but(const struct ports *kept, struct error *error)
{
	struct if_nameindex *interfaces = if_nameindex();
	int detached = 0;

	if (!interfaces)
		return error_errno(error, errno, "cannot list the network interfaces");

	for (const struct if_nameindex *at = interfaces; at->if_index && detached >= 0; at++) {
		int err;

		if (is_port(kept, at->if_index) || occupant_of(at->if_index) != OCCUPANT_SWITCH)
			continue;
		err = bpf_xdp_detach((int)at->if_index, XDP_FLAGS_DRV_MODE, NULL);
		detached = err ? error_errno(error, -err, "%s: cannot detach", at->if_name)
			       : detached + 1;
	}
	if_freenameindex(interfaces);
	return detached;
}

static int explain_attach(const struct port *port, int code, struct error *error)
{
	if (code == EOPNOTSUPP)
		return error_set(error, code,
				 "%s: its driver has no native XDP; use an interface that has, "
				 "such as a veth",
				 port->name);
	if (code == ERANGE)
		return error_set(error, code,
				 "%s: the MTU is too large for XDP; set it to 1500 at both ends",
				 port->name);
	return error_errno(error, code, "%s: cannot attach the switch", port->name);
}

int ports_attach(const struct ports *ports, int program_fd, struct error *error)
{
	struct xdp_program *program;
	int earlier = detach_all_but(ports, error), err;

	if (earlier < 0)
		return earlier;

	/*
	 * The switch takes every frame, so there is nothing to share a port with, and libxdp's
	 * dispatcher would only add a program to load for each port.
	 */
	setenv("LIBXDP_SKIP_DISPATCHER", "1", 1);
	program = xdp_program__from_fd(program_fd);
	err = (int)libxdp_get_error(program);
	if (err)
		return error_errno(error, -err, "libxdp cannot open the switch program");

	for (unsigned int i = 0; i < ports->count && !err; i++) {
		const struct port *port = &ports->list[i];
		int ifindex = (int)port->ifindex;

		/* libxdp has no call that exchanges one program for another. */
		if (occupant_of(port->ifindex) == OCCUPANT_SWITCH) {
			err = bpf_xdp_attach(ifindex, program_fd, XDP_FLAGS_DRV_MODE, NULL);
			earlier++;
		} else {
			err = xdp_program__attach(program, ifindex, XDP_MODE_NATIVE, 0);
		}
		if (err)
			err = explain_attach(port, -err, error);
	}
	xdp_program__close(program);
	return err ? err : earlier;
}

int ports_detach(struct error *error)
{
	static const struct ports none;
	int detached = detach_all_but(&none, error);

	return detached < 0 ? detached : 0;
}
