/* Loads the switch program, and hands the traffic over to it from an earlier one. */
#include "loader/datapath.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "loader/pins.h"
#include "loader/ports/attach.h"
#include "loader/ports/groups.h"
#include "switch.skel.h"

#define SETS_PER_READ 1024

_Static_assert(MAX_RANGES <= SWITCH_MAX_SPINES, "the program knows every spine");

struct datapath {
	struct switch_config config;
	struct ports ports;
	unsigned int uplink;
	struct switch_bpf *program;
	struct table_identity table;
	bool kept_table;
	bool is_unsettled; /* a change of ports failed, perhaps halfway */
	int lock_fd;
};

/* Finds out what the kernel and the caller lack, before anything is changed. */
static int check_kernel(struct error *error)
{
	int fd = bpf_map_create(BPF_MAP_TYPE_DEVMAP_HASH, NULL, sizeof(__u32),
				sizeof(struct bpf_devmap_val), 1, NULL);

	if (fd == -EPERM || fd == -EACCES)
		return error_set(error, EPERM,
				 "not permitted to use BPF: run the switch as root, and not in an "
				 "unprivileged container");
	if (fd < 0)
		return error_set(error, -fd,
				 "this kernel cannot redirect by XDP (%s): the switch needs Linux "
				 "6.1 or later with CONFIG_BPF_SYSCALL",
				 strerror(-fd));
	close(fd);
	return 0;
}

/* A map's values cannot be empty. */
static uint32_t set_bytes(uint32_t ways)
{
	return max_u64(ways, 1) * sizeof(__u32);
}

static struct switch_settings settings_of(const struct datapath *datapath)
{
	const struct switch_config *config = &datapath->config;
	const struct fabric_place *place = &config->place;
	struct switch_settings settings = {
		.table = datapath->table,
		.set_count = config->sets,
		.ip = htonl(config->ip),
		.dirty_port = htons(config->dirty_port),
		.role = place->role,
		.spine_count = 1,
		.spine_ips = {htonl(config->ip)},
	};

	if (place->role == ROLE_ALONE)
		return settings;

	settings.set_count = place->end_set - place->first_set;
	settings.spine_count = place->spine_count;
	for (unsigned int i = 0; i < place->spine_count; i++)
		settings.spine_ips[i] = htonl(place->spine_ips[i]);
	for (unsigned int i = 0; i < datapath->ports.count; i++)
		if (datapath->ports.list[i].kind == PORT_UPLINK)
			settings.uplinks[datapath->ports.list[i].number] =
				datapath->ports.list[i].ifindex;
	return settings;
}

static int load(struct datapath *datapath, struct error *error)
{
	const struct switch_config *config = &datapath->config;
	struct switch_bpf *program = datapath->program = switch_bpf__open();
	int err;

	if (!program)
		return error_errno(error, errno, "cannot open the switch program");

	bpf_map__set_max_entries(program->maps.sets, config->sets);
	bpf_map__set_value_size(program->maps.sets, set_bytes(config->ways));
	groups_size(program, &datapath->ports);

	datapath->table = (struct table_identity){.layout = SWITCH_LAYOUT,
						  .sets = config->sets,
						  .ways = config->ways,
						  .first_set = config->place.first_set,
						  .end_set = config->place.end_set};
	err = pins_adopt(config->pin_dir, program->obj, &datapath->table, error);
	if (err < 0)
		return err;

	datapath->kept_table = err;
	if (!datapath->kept_table)
		datapath->table.epoch = 1 + randombytes_uniform(UINT32_MAX);

	program->bss->serving = datapath->kept_table;
	program->rodata->settings = settings_of(datapath);
	err = switch_bpf__load(program);
	if (err)
		return error_set(error, -err,
				 "the kernel refused the switch program (%s): it needs root, and "
				 "Linux 6.1 or later with CONFIG_BPF_JIT",
				 strerror(-err));
	err = groups_fill_ports(program, &datapath->ports, error);
	return err ?: groups_use_uplink(program, &datapath->ports, datapath->uplink, error);
}

/*
 * Two tables must never serve at once: an insert into one would be missed by a query of the other.
 * So a fresh table serves, and is pinned, only when the last earlier program has returned.
 */
static int attach_fresh_table(struct datapath *datapath, struct error *error)
{
	const char *pin_dir = datapath->config.pin_dir;
	int err = pins_drop(pin_dir, error);

	if (!err)
		err = attach_all(&datapath->ports, datapath->program, &datapath->config, error);
	if (err > 0)
		err = groups_wait_for_programs(datapath->program, error);
	if (!err)
		err = pins_save(pin_dir, datapath->program->obj, &datapath->table, error);
	if (!err)
		datapath->program->bss->serving = true;
	return err;
}

/* Loads a program for the ports, and gives it their traffic. */
static int install(struct datapath *datapath, struct error *error)
{
	int err = load(datapath, error);

	if (err)
		return err;
	if (datapath->kept_table)
		err = attach_all(&datapath->ports, datapath->program, &datapath->config, error);
	else
		err = attach_fresh_table(datapath, error);
	return err < 0 ? err : groups_fill_pairs(datapath->program, &datapath->ports, error);
}

static int start(struct datapath *datapath, const struct switch_config *config, struct error *error)
{
	datapath->config = *config;
	datapath->lock_fd = pins_lock(config->pin_dir, error);
	if (datapath->lock_fd < 0)
		return datapath->lock_fd;

	attach_init(config->pin_dir);
	return ports_find(&datapath->ports, config, true, error) ?: install(datapath, error);
}

/* A new program, as at a restart, so that what was learned on a lost port is forgotten too. */
static int change_ports(struct datapath *datapath, const struct ports *ports, struct error *error)
{
	struct datapath next = *datapath;
	int err;

	next.ports = *ports;
	err = install(&next, error);
	switch_bpf__destroy(err ? next.program : datapath->program);
	if (!err)
		*datapath = next;
	datapath->is_unsettled = err;
	return err;
}

int datapath_follow_links(struct datapath *datapath, struct error *error)
{
	struct ports found, tried = {0};
	struct error ignored; /* the first says more */
	int err = ports_find(&found, &datapath->config, false, error);

	if (err || (!datapath->is_unsettled && ports_equal(&found, &datapath->ports) &&
		    groups_are_whole(datapath->program, &datapath->ports)))
		return err;

	err = change_ports(datapath, &found, error);
	if (!err)
		return 1;

	/* A newcomer that will not take the program must not leave the others half changed. */
	for (unsigned int i = 0; i < found.count; i++)
		if (port_with_index(&datapath->ports, found.list[i].ifindex))
			tried.list[tried.count++] = found.list[i];
	change_ports(datapath, &tried, &ignored);
	return err;
}

int datapath_use_uplink(struct datapath *datapath, unsigned int spine, struct error *error)
{
	if (spine == datapath->uplink)
		return 0;
	datapath->uplink = spine;
	return groups_use_uplink(datapath->program, &datapath->ports, spine, error);
}

int datapath_start(struct datapath **datapath, const struct switch_config *config,
		   struct error *error)
{
	int err = check_kernel(error);

	if (err)
		return err;
	if (sodium_init() < 0)
		return error_set(error, EIO, "libsodium cannot start");

	*datapath = must_alloc(sizeof(**datapath));
	err = start(*datapath, config, error);
	if (err) {
		datapath_close(*datapath);
		*datapath = NULL;
	}
	return err;
}

void datapath_close(struct datapath *datapath)
{
	if (!datapath)
		return;
	switch_bpf__destroy(datapath->program);
	if (datapath->lock_fd >= 0)
		close(datapath->lock_fd);
	free(datapath);
}

int datapath_stop(const struct switch_config *config, struct error *error)
{
	int err = check_kernel(error);
	int lock_fd = err ? err : pins_lock(config->pin_dir, error);

	if (lock_fd < 0)
		return lock_fd;

	attach_init(config->pin_dir);
	err = pins_drop(config->pin_dir, error) ?: detach_all(config->pin_dir, error);
	close(lock_fd);
	return err;
}

uint32_t datapath_epoch(const struct datapath *datapath)
{
	return datapath->table.epoch;
}

bool datapath_kept_table(const struct datapath *datapath)
{
	return datapath->kept_table;
}

struct datapath_links datapath_links(const struct datapath *datapath)
{
	struct datapath_links links = {.is_generic = datapath->program->bss->is_generic,
				       .uplink = datapath->uplink};

	for (unsigned int i = 0; i < datapath->ports.count; i++)
		links.ports_up += datapath->ports.list[i].is_up;
	return links;
}

int datapath_program_fd(const struct datapath *datapath)
{
	return bpf_program__fd(datapath->program->progs.switchfs_switch);
}

int datapath_read_counters(const struct datapath *datapath, struct switch_counters *sums)
{
	int cpus = libbpf_num_possible_cpus(), err;
	struct switch_counters *per_cpu;
	const __u32 zero = 0;

	memset(sums, 0, sizeof(*sums));
	if (cpus < 0)
		return cpus;

	per_cpu = must_alloc(cpus * sizeof(*per_cpu));
	err = bpf_map_lookup_elem(bpf_map__fd(datapath->program->maps.counters), &zero, per_cpu);
	for (int cpu = 0; cpu < cpus; cpu++)
		for (size_t i = 0; i < ARRAY_SIZE(sums->slots); i++)
			sums->slots[i] += per_cpu[cpu].slots[i];
	free(per_cpu);
	return err;
}

uint64_t datapath_tag_count(const struct switch_counters *sums)
{
	return sums->tags_added - min_u64(sums->tags_removed, sums->tags_added);
}

int datapath_read_sets(const struct datapath *datapath, uint32_t first, uint32_t count,
		       struct dirty_set *sets)
{
	int fd = bpf_map__fd(datapath->program->maps.sets), err = 0;
	size_t size_bytes = set_bytes(datapath->table.ways);

	memset(sets, 0, count * sizeof(*sets));
	for (uint32_t done = 0; done < count && !err; done += SETS_PER_READ) {
		__u32 keys[SETS_PER_READ], wanted = min_u64(count - done, SETS_PER_READ);
		__u32 before = first + done - 1, last;
		uint8_t values[SETS_PER_READ * sizeof(*sets)];

		err = bpf_map_lookup_batch(fd, first + done ? &before : NULL, &last, keys, values,
					   &wanted, NULL);
		for (size_t i = 0; i < wanted && !err; i++)
			memcpy(&sets[done + i], values + i * size_bytes, size_bytes);
	}
	return err;
}
