/* Attaches the switch: directly or through libxdp's dispatcher, in native or in generic mode. */
#include "loader/ports/attach.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_link.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <xdp/libxdp.h>

#include "common/base/log.h"
#include "loader/ports/nic.h"
#include "switch.skel.h"

#define PROGRAM_NAME "switchfs_switch"

/* The switch takes every frame, so it runs after the others, whose default is 50. */
#define RUN_PRIORITY 1000

struct job {
	struct switch_bpf *program;
	bool wants_dispatcher;
	enum xdp_attach_mode mode;
	/* A dispatcher takes only a program that was loaded for it: a twin, with the same maps. */
	struct switch_bpf *twin;
	struct xdp_program *shared;
};

struct occupants {
	enum xdp_attach_mode mode; /* XDP_MODE_UNSPEC if there are none */
	bool has_dispatcher;
	unsigned int ours, others;
};

static const struct ports no_ports;

void attach_init(const char *pin_dir)
{
	struct statfs info;

	if (statfs("/sys/fs/bpf", &info) || info.f_type != BPF_FS_MAGIC)
		setenv("LIBXDP_BPFFS", pin_dir, 0);
}

/* NULL if no program runs there. */
static struct xdp_multiprog *programs_on(unsigned int ifindex)
{
	struct xdp_multiprog *all = xdp_multiprog__get_from_ifindex((int)ifindex);

	return all && !libxdp_get_error(all) ? all : NULL;
}

static struct xdp_program *next_program(struct xdp_multiprog *all, struct xdp_program *last)
{
	if (!all)
		return NULL;
	if (xdp_multiprog__is_legacy(all))
		return last ? NULL : xdp_multiprog__main_prog(all);
	return xdp_multiprog__next_prog(last, all);
}

static bool is_ours(const struct xdp_program *program)
{
	return !strcmp(xdp_program__name(program), PROGRAM_NAME);
}

static struct occupants occupants_of(unsigned int ifindex)
{
	struct xdp_multiprog *all = programs_on(ifindex);
	struct occupants found = {.mode = XDP_MODE_UNSPEC};

	for (struct xdp_program *at = NULL; (at = next_program(all, at));) {
		found.mode = xdp_multiprog__attach_mode(all);
		found.has_dispatcher = !xdp_multiprog__is_legacy(all);
		++*(is_ours(at) ? &found.ours : &found.others);
	}
	xdp_multiprog__close(all);
	return found;
}

int attach_check(const struct port *port, struct error *error)
{
	struct occupants found = occupants_of(port->ifindex);

	if (!found.others || found.has_dispatcher)
		return 0;
	return error_set(
		error, EBUSY,
		"%s: runs another XDP program, and not through a libxdp dispatcher that is "
		"pinned in $LIBXDP_BPFFS or /sys/fs/bpf; load it with xdp-loader, or remove "
		"it with `ip link set %s xdp off`",
		port->name, port->name);
}

/* Removes our programs but for the one with this id. Returns how many. */
static int remove_ours(unsigned int ifindex, const char *name, __u32 kept_id, struct error *error)
{
	struct xdp_multiprog *all = programs_on(ifindex);
	int removed = 0;

	for (struct xdp_program *at = NULL; removed >= 0 && (at = next_program(all, at));) {
		int err;

		if (!is_ours(at) || xdp_program__id(at) == kept_id)
			continue;
		err = xdp_program__detach(at, (int)ifindex, xdp_multiprog__attach_mode(all), 0);
		removed = err ? error_errno(error, -err, "%s: cannot detach", name) : removed + 1;
	}
	xdp_multiprog__close(all);
	return removed;
}

/* Returns from how many interfaces. */
static int detach_all_but(const struct ports *kept, struct error *error)
{
	struct if_nameindex *interfaces = if_nameindex();
	int detached = 0;

	if (!interfaces)
		return error_errno(error, errno, "cannot list the network interfaces");

	for (const struct if_nameindex *at = interfaces; at->if_index && detached >= 0; at++) {
		int removed = port_with_index(kept, at->if_index)
				      ? 0
				      : remove_ours(at->if_index, at->if_name, 0, error);

		detached = removed < 0 ? removed : detached + (removed > 0);
	}
	if_freenameindex(interfaces);
	return detached;
}

static int open_twin(struct job *job)
{
	struct bpf_map *map, *original = NULL;
	struct xdp_program *shared;
	int err = 0;

	job->twin = switch_bpf__open();
	if (!job->twin)
		return -errno;

	bpf_program__set_autoload(job->twin->progs.switchfs_egress, false);
	bpf_object__for_each_map(map, job->twin->obj) {
		original = bpf_object__next_map(job->program->obj, original);
		err = err ?: bpf_map__reuse_fd(map, bpf_map__fd(original));
	}
	if (err)
		return err;

	shared = xdp_program__from_bpf_obj(job->twin->obj, "xdp");
	err = (int)libxdp_get_error(shared);
	if (err)
		return err;
	job->shared = shared;
	return xdp_program__set_run_prio(shared, RUN_PRIORITY);
}

static int explain(const struct port *port, int code, struct error *error)
{
	if (code == EOPNOTSUPP)
		return error_set(error, code,
				 "%s: its driver has no native XDP; set switch.xdp_mode to auto",
				 port->name);
	if (code == ERANGE)
		return error_set(error, code,
				 "%s: the MTU is too large for XDP; set it to 1500 at both ends",
				 port->name);
	return error_errno(error, code, "%s: cannot attach the switch", port->name);
}

/* libxdp's probes of the kernel fill the log with the errors that they expect. */
static int attach_quietly(struct job *job, const struct port *port)
{
	libbpf_print_fn_t libbpf_print = libbpf_set_print(NULL);
	libxdp_print_fn_t libxdp_print = libxdp_set_print(NULL);
	int err = xdp_program__attach(job->shared, (int)port->ifindex, job->mode, 0);

	libxdp_set_print(libxdp_print);
	libbpf_set_print(libbpf_print);
	return err;
}

/* libxdp exchanges no programs. While the old and the new are there, the first takes every frame.
 */
static int share_port(struct job *job, const struct port *port, struct error *error)
{
	int err = job->shared ? 0 : open_twin(job);

	err = err ?: attach_quietly(job, port);
	if (err)
		return explain(port, -err, error);

	if (!occupants_of(port->ifindex).has_dispatcher) {
		log_warning("this kernel does not allow libxdp's dispatcher, so no other XDP "
			    "program can share the switch's ports");
		job->wants_dispatcher = false;
	}
	err = remove_ours(port->ifindex, port->name, xdp_program__id(job->shared), error);
	return err < 0 ? err : 0;
}

static int attach_port(struct job *job, const struct port *port, struct error *error)
{
	struct occupants found = occupants_of(port->ifindex);
	int ifindex = (int)port->ifindex, err;

	if (found.mode != XDP_MODE_UNSPEC && found.mode != job->mode) {
		if (found.others)
			return error_set(error, EBUSY,
					 "%s: its other XDP programs are not in %s mode, which all "
					 "ports of this switch need",
					 port->name,
					 job->mode == XDP_MODE_SKB ? "generic" : "native");
		err = remove_ours(port->ifindex, port->name, 0, error);
		if (err < 0)
			return err;
		found = (struct occupants){0};
	}

	if (!found.has_dispatcher && (found.ours || !job->wants_dispatcher)) {
		err = bpf_xdp_attach(
			ifindex, bpf_program__fd(job->program->progs.switchfs_switch),
			(job->mode == XDP_MODE_SKB ? XDP_FLAGS_SKB_MODE : XDP_FLAGS_DRV_MODE) |
				(found.ours ? 0 : XDP_FLAGS_UPDATE_IF_NOEXIST),
			NULL);
		return err ? explain(port, -err, error) : 0;
	}

	return share_port(job, port, error);
}

/* On failure, *failed is the port. */
static int attach_in_mode(struct job *job, const struct ports *ports, enum xdp_attach_mode mode,
			  const struct port **failed, struct error *error)
{
	int err = 0;

	job->mode = mode;
	job->program->bss->is_generic = mode == XDP_MODE_SKB;
	for (unsigned int i = 0; i < ports->count && !err; i++) {
		*failed = &ports->list[i];
		err = attach_port(job, *failed, error);
	}
	return err;
}

/* Native mode cannot redirect to a driver without it, so one such port makes all generic. */
static int attach_ports(struct job *job, const struct ports *ports, enum xdp_mode wanted,
			const struct port *generic, struct error *error)
{
	const struct port *failed = NULL;
	const char *cause = "runs in generic mode already";
	int err;

	if (wanted == XDP_NATIVE || (wanted == XDP_AUTO && !generic)) {
		err = attach_in_mode(job, ports, XDP_MODE_NATIVE, &failed, error);
		if (err != -EOPNOTSUPP || wanted == XDP_NATIVE)
			return err;
		generic = failed;
		cause = "has no native XDP";
	}
	log_warning("%s %s, so all ports use generic XDP: each frame costs a socket buffer, which "
		    "is several times slower, and servers send the replies to inserts themselves",
		    wanted == XDP_AUTO && generic ? generic->name : "switch.xdp_mode",
		    wanted == XDP_AUTO ? cause : "is generic");
	return attach_in_mode(job, ports, XDP_MODE_SKB, &failed, error);
}

int attach_all(const struct ports *ports, struct switch_bpf *program,
	       const struct switch_config *config, struct error *error)
{
	struct job job = {.program = program, .wants_dispatcher = config->dispatcher};
	const struct port *generic = NULL;
	int earlier = detach_all_but(ports, error), err;

	if (earlier < 0)
		return earlier;
	for (unsigned int i = 0; i < ports->count; i++) {
		struct occupants found = occupants_of(ports->list[i].ifindex);

		earlier += found.ours > 0;
		if (found.mode == XDP_MODE_SKB && !generic)
			generic = &ports->list[i];
	}

	err = nics_restore(ports, config->pin_dir, error);
	err = err ?: nics_prepare(ports, config->pin_dir, error);
	err = err ?: attach_ports(&job, ports, config->xdp_mode, generic, error);
	xdp_program__close(job.shared);
	switch_bpf__destroy(job.twin);

	/* A first start that fails leaves the interfaces as they were. */
	if (err && !earlier)
		detach_all(config->pin_dir, &(struct error){0});
	return err ?: earlier;
}

int detach_all(const char *pin_dir, struct error *error)
{
	int detached = detach_all_but(&no_ports, error);

	return detached < 0 ? detached : nics_restore(&no_ports, pin_dir, error);
}
