/* Loads the switch program, and hands the traffic over to it from an earlier one. */
#include "loader/datapath.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "loader/groups.h"
#include "loader/pins.h"
#include "switch.skel.h"

#define SETS_PER_READ 1024

struct datapath {
	struct switch_bpf *program;
	struct table_identity table;
	bool kept_table;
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

static int load(struct datapath *datapath, const struct switch_config *config,
		const struct ports *ports, struct error *error)
{
	struct switch_bpf *program = datapath->program = switch_bpf__open();
	int err;

	if (!program)
		return error_errno(error, errno, "cannot open the switch program");

	bpf_map__set_max_entries(program->maps.sets, config->sets);
	groups_size(program, ports);

	datapath->table = (struct table_identity){SWITCH_LAYOUT, config->sets, config->ways, 0};
	err = pins_adopt(config->pin_dir, program->obj, &datapath->table, error);
	if (err < 0)
		return err;

	datapath->kept_table = err;
	if (!datapath->kept_table)
		datapath->table.epoch = 1 + randombytes_uniform(UINT32_MAX);

	program->bss->serving = datapath->kept_table;
	program->rodata->settings = (struct switch_settings){
		.table = datapath->table,
		.ip = htonl(config->ip),
		.dirty_port = htons(config->dirty_port),
	};
	err = switch_bpf__load(program);
	if (err)
		return error_set(error, -err,
				 "the kernel refused the switch program (%s): it needs root, and "
				 "Linux 6.1 or later with CONFIG_BPF_JIT",
				 strerror(-err));
	return groups_fill_ports(program, ports, error);
}

/*
 * Two tables must never serve at once: an insert into one would be missed by a query of the other.
 * So a fresh table serves, and is pinned, only when the last earlier program has returned.
 */
static int attach_fresh_table(struct datapath *datapath, const char *pin_dir,
			      const struct ports *ports, struct error *error)
{
	int err = pins_drop(pin_dir, error);

	if (!err)
		err = ports_attach(ports, datapath_program_fd(datapath), error);
	if (err > 0)
		err = groups_wait_for_programs(datapath->program, error);
	if (!err)
		err = pins_save(pin_dir, datapath->program->obj, &datapath->table, error);
	if (!err)
		datapath->program->bss->serving = true;
	return err;
}

static int start(struct datapath *datapath, const struct switch_config *config, struct error *error)
{
	struct ports ports;
	int err;

	datapath->lock_fd = pins_lock(config->pin_dir, error);
	if (datapath->lock_fd < 0)
		return datapath->lock_fd;

	err = ports_find(&ports, config, error);
	if (!err)
		err = load(datapath, config, &ports, error);
	if (err)
		return err;

	if (datapath->kept_table)
		err = ports_attach(&ports, datapath_program_fd(datapath), error);
	else
		err = attach_fresh_table(datapath, config->pin_dir, &ports, error);
	return err < 0 ? err : groups_fill_pairs(datapath->program, &ports, error);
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

	err = pins_drop(config->pin_dir, error);
	if (!err)
		err = ports_detach(error);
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

	for (uint32_t done = 0; done < count && !err; done += SETS_PER_READ) {
		__u32 keys[SETS_PER_READ], wanted = min_u64(count - done, SETS_PER_READ);
		__u32 before = first + done - 1, last;

		err = bpf_map_lookup_batch(fd, first + done ? &before : NULL, &last, keys,
					   sets + done, &wanted, NULL);
	}
	return err;
}
