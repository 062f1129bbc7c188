/* Makes the devmaps through which every frame leaves the switch. */
#include "loader/ports/groups.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <unistd.h>

#include "switch.skel.h"

/* The kernel waits for a grace period after each update of a map of maps, or each batch of them. */
#define PAIRS_PER_BATCH 256

struct pair_batch {
	__u32 count;
	struct port_pair keys[PAIRS_PER_BATCH];
	int fds[PAIRS_PER_BATCH];
};

static unsigned int count_kind(const struct ports *ports, enum port_kind kind)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < ports->count; i++)
		count += ports->list[i].kind == kind;
	return count;
}

/* No map can be empty; and in a leaf, all_ports also has UPLINK. */
void groups_size(struct switch_bpf *program, const struct ports *ports)
{
	unsigned int servers = count_kind(ports, PORT_SERVER);
	unsigned int hosts = servers + count_kind(ports, PORT_CLIENT);

	bpf_map__set_max_entries(program->maps.all_ports, hosts + 1);
	bpf_map__set_max_entries(program->maps.host_ports, hosts + 1);
	bpf_map__set_max_entries(program->maps.server_ports, servers + 1);
	bpf_map__set_max_entries(program->maps.pairs, servers * hosts + 1);
}

static int join(struct switch_bpf *program, int group_fd, __u32 key, const struct port *port,
		struct error *error)
{
	struct bpf_devmap_val member = {
		.ifindex = port->ifindex,
		.bpf_prog.fd = bpf_program__fd(program->progs.switchfs_egress),
	};

	if (bpf_map_update_elem(group_fd, &key, &member, BPF_ANY))
		return error_errno(error, errno, "%s: cannot redirect to it", port->name);
	return 0;
}

/* In generic mode, a broadcast ends at the first port that is down. So those are in no group. */
static bool leads_to_hosts(const struct port *port)
{
	return port->is_up && port->kind != PORT_UPLINK;
}

int groups_fill_ports(struct switch_bpf *program, const struct ports *ports, struct error *error)
{
	int all = bpf_map__fd(program->maps.all_ports),
	    hosts = bpf_map__fd(program->maps.host_ports);
	int servers = bpf_map__fd(program->maps.server_ports), err = 0;

	for (unsigned int i = 0; i < ports->count && !err; i++) {
		const struct port *port = &ports->list[i];

		if (port->kind == PORT_UPLINK)
			err = join(program, bpf_map__fd(program->maps.uplinks), port->number, port,
				   error);
		if (!leads_to_hosts(port))
			continue;
		err = join(program, all, port->ifindex, port, error);
		if (!err)
			err = join(program, hosts, port->ifindex, port, error);
		if (!err && port->kind == PORT_SERVER)
			err = join(program, servers, port->ifindex, port, error);
	}
	return err;
}

bool groups_are_whole(struct switch_bpf *program, const struct ports *ports)
{
	for (const struct port *port = ports->list; port < ports->list + ports->count; port++) {
		bool is_uplink = port->kind == PORT_UPLINK;
		struct bpf_devmap_val member;

		if (port->is_up &&
		    bpf_map_lookup_elem(bpf_map__fd(is_uplink ? program->maps.uplinks
							      : program->maps.all_ports),
					is_uplink ? &port->number : &port->ifindex, &member))
			return false;
	}
	return true;
}

int groups_use_uplink(struct switch_bpf *program, const struct ports *ports, unsigned int spine,
		      struct error *error)
{
	int all = bpf_map__fd(program->maps.all_ports);
	const __u32 key = UPLINK;

	for (const struct port *port = ports->list; port < ports->list + ports->count; port++)
		if (port->kind == PORT_UPLINK && port->number == spine && port->is_up)
			return join(program, all, key, port, error);
	bpf_map_delete_elem(all, &key);
	return 0;
}

/* Returns the fd of a new, empty group, which the batch owns. */
static int batch_add(struct pair_batch *batch, struct port_pair key, struct error *error)
{
	int fd = bpf_map_create(BPF_MAP_TYPE_DEVMAP, "pair", sizeof(__u32),
				sizeof(struct bpf_devmap_val), 2, NULL);

	if (fd < 0)
		return error_errno(error, -fd, "cannot make a multicast group");

	batch->keys[batch->count] = key;
	batch->fds[batch->count++] = fd;
	return fd;
}

/* Stores the batch unless err is set already, and empties it either way. */
static int batch_finish(struct switch_bpf *program, struct pair_batch *batch, int err,
			struct error *error)
{
	__u32 count = batch->count;

	if (!err && count &&
	    bpf_map_update_batch(bpf_map__fd(program->maps.pairs), batch->keys, batch->fds, &count,
				 NULL))
		err = error_errno(error, errno, "cannot store the multicast groups");
	while (batch->count)
		close(batch->fds[--batch->count]);
	return err;
}

static int add_pair(struct switch_bpf *program, struct pair_batch *batch, const struct port *a,
		    const struct port *b, struct error *error)
{
	int fd, err;

	if (!leads_to_hosts(a) || !leads_to_hosts(b))
		return 0;

	fd = batch_add(batch, port_pair_of(a->ifindex, b->ifindex), error);
	err = fd < 0 ? fd : join(program, fd, 0, a, error);
	if (!err)
		err = join(program, fd, 1, b, error);
	return batch->count == PAIRS_PER_BATCH ? batch_finish(program, batch, err, error) : err;
}

int groups_fill_pairs(struct switch_bpf *program, const struct ports *ports, struct error *error)
{
	struct pair_batch batch = {0};
	int err = 0;

	for (unsigned int a = 0; a < ports->count && ports->list[a].kind == PORT_SERVER; a++)
		for (unsigned int b = a + 1; b < ports->count && !err; b++)
			err = add_pair(program, &batch, &ports->list[a], &ports->list[b], error);
	return batch_finish(program, &batch, err, error);
}

/* Stores a group that no frame uses, for the sake of the grace period. */
int groups_wait_for_programs(struct switch_bpf *program, struct error *error)
{
	struct pair_batch batch = {0};
	int fd = batch_add(&batch, port_pair_of(0, 0), error);

	return batch_finish(program, &batch, fd < 0 ? fd : 0, error);
}
