/* Checks what the kernel offers, the limits that it sets, and the room for the stores. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <liburing.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "cli/doctor/exam.h"
#include "common/config/switches.h"
#include "common/io/udp.h"
#include "netns/files.h"

/* A data node has a socket for each of up to 1,024 clients, and a server its tables. */
#define WANTED_FILES 4096
#define WANTED_FREE_BYTES (1024 * MIB)

/* The kernel's setting, or `otherwise` where it is hidden, as some are in a namespace. */
static uint64_t read_number(const char *path, uint64_t otherwise)
{
	char text[32];

	return read_text(path, text, sizeof(text)) > 0 ? strtoull(text, NULL, 10) : otherwise;
}

static void check_version(struct exam *exam)
{
	unsigned long needed_minor = exam->switch_node ? 1 : 0;
	struct utsname system;
	char *end;

	uname(&system);

	unsigned long major = strtoul(system.release, &end, 10);
	unsigned long minor = strtoul(end + (*end == '.'), NULL, 10);

	if (major > 6 || (major == 6 && minor >= needed_minor))
		report_fine(exam, "kernel", "Linux %s", system.release);
	else
		report(exam, runs_daemons(exam) || exam->switch_node ? PROBLEM : WARNING, "kernel",
		       "Linux %s is too old for the daemons\nboot Linux 6.%lu or later",
		       system.release, needed_minor);
}

static void check_io_uring(struct exam *exam)
{
	struct io_uring ring;
	int result = io_uring_queue_init(8, &ring, 0);

	if (result) {
		report(exam, runs_daemons(exam) ? PROBLEM : WARNING, "io_uring",
		       "the daemons need it, and get: %s\n%s", strerror(-result),
		       result == -ENOMEM ? "raise `ulimit -l`"
					 : "sysctl -w kernel.io_uring_disabled=0; in a container, "
					   "allow io_uring in its seccomp profile");
		return;
	}
	io_uring_queue_exit(&ring);
	report_fine(exam, "io_uring", "available");
}

static void check_fuse(struct exam *exam)
{
	int fd = open("/dev/fuse", O_RDWR | O_CLOEXEC);

	if (fd < 0) {
		report(exam, WARNING, "fuse", "no mount can work: /dev/fuse: %s\n%s",
		       strerror(errno),
		       errno == EACCES ? "chmod 666 /dev/fuse"
				       : "modprobe fuse; give a container the device");
		return;
	}
	close(fd);
	report_fine(exam, "fuse", "available");
}

/* The file system that the path is on, or will be once it is made. */
static struct statfs file_system_of(const char *path)
{
	struct statfs info = {0};
	char copy[PATH_MAX], *nearest = copy;

	snprintf(copy, sizeof(copy), "%s", path);
	while (statfs(nearest, &info) && strcmp(nearest, ".") && strcmp(nearest, "/"))
		nearest = dirname(nearest);
	return info;
}

static void check_bpf(struct exam *exam)
{
	struct switch_config own = switch_config_of(exam->config, exam->switch_node);

	if (file_system_of(own.pin_dir).f_type == BPF_FS_MAGIC)
		report_fine(exam, "bpf", "switch.pin_dir is on a BPF file system");
	else
		report(exam, PROBLEM, "bpf",
		       "switch.pin_dir \"%s\" is not on a BPF file system\n"
		       "mount -t bpf bpf /sys/fs/bpf, and set it to /sys/fs/bpf/switchfs",
		       own.pin_dir);
	if (!read_number("/proc/sys/net/core/bpf_jit_enable", 1))
		report(exam, WARNING, "bpf",
		       "the switch's program is interpreted\nsysctl -w net.core.bpf_jit_enable=1");
}

void check_kernel(struct exam *exam)
{
	check_version(exam);
	check_io_uring(exam);
	check_fuse(exam);
	if (exam->switch_node)
		check_bpf(exam);
}

/* Asked as the daemons' unprivileged user would ask. The kernel reports twice what it grants. */
static void check_socket_buffers(struct exam *exam)
{
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), granted = SOCKET_BUFFER_BYTES;

	setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &granted, sizeof(granted));
	getsockopt(fd, SOL_SOCKET, SO_RCVBUF, &granted, &(socklen_t){sizeof(granted)});
	close(fd);
	if (granted / 2 >= (int)SOCKET_BUFFER_BYTES)
		report_fine(exam, "buffers", "sockets have room for bursts");
	else
		report(exam, WARNING, "buffers",
		       "without root a socket gets %d bytes, so bursts are dropped and resent\n"
		       "sysctl -w net.core.rmem_max=%" PRIu64 " net.core.wmem_max=%" PRIu64,
		       granted / 2, SOCKET_BUFFER_BYTES, SOCKET_BUFFER_BYTES);
}

static void check_memory(struct exam *exam)
{
	uint64_t wanted = exam->config->mds.memory_bytes * __builtin_popcountll(exam->servers);
	uint64_t present = (uint64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);

	if (wanted > present)
		report(exam, PROBLEM, "memory",
		       "the servers here may use %" PRIu64 " MiB of the host's %" PRIu64
		       "\nlower mds.memory",
		       wanted / MIB, present / MIB);
	else
		report_fine(exam, "memory", "mds.memory fits");
}

void check_limits(struct exam *exam)
{
	struct rlimit files = {0};

	check_socket_buffers(exam);
	getrlimit(RLIMIT_NOFILE, &files);
	if (files.rlim_max >= WANTED_FILES)
		report_fine(exam, "files", "up to %ju may be open", (uintmax_t)files.rlim_max);
	else
		report(exam, WARNING, "files",
		       "only %ju may be open, too few for a busy data node\n"
		       "raise `ulimit -Hn` to %d or more, as the systemd units do",
		       (uintmax_t)files.rlim_max, WANTED_FILES);
	if (exam->servers)
		check_memory(exam);
}

static void check_store(struct exam *exam, const char *role, int number, const char *path)
{
	struct statfs info = file_system_of(path);
	uint64_t free_bytes = (uint64_t)info.f_bavail * info.f_bsize;

	if (!*path)
		report(exam, PROBLEM, "store", "[%s%d] has none\nadd `store = DIRECTORY`", role,
		       number);
	else if (info.f_type == TMPFS_MAGIC || info.f_type == RAMFS_MAGIC)
		report(exam, WARNING, "store",
		       "that of %s%d is in memory, and a reboot empties it\nmove %s to a disk",
		       role, number, path);
	else if (free_bytes < WANTED_FREE_BYTES)
		report(exam, WARNING, "store",
		       "that of %s%d has %" PRIu64 " MiB free\nmake room on the disk of %s", role,
		       number, free_bytes / MIB, path);
	else
		report_fine(exam, "store", "that of %s%d has %" PRIu64 " MiB free", role, number,
			    free_bytes / MIB);
}

void check_stores(struct exam *exam)
{
	for (int i = 0; i < MAX_HOSTS; i++) {
		if (exam->servers >> i & 1)
			check_store(exam, "mds", i, exam->config->hosts[i].store);
		if (exam->data_nodes >> i & 1)
			check_store(exam, "data", i, exam->config->data_nodes[i].store);
	}
}
