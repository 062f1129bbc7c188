/* Knows a process by its pid and its start time, and signals it through a pidfd. */
#include "netns/pid.h"

#include <dirent.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "netns/files.h"
#include "netns/rig.h"

#define DAEMON_GRACE_US (20 * US_PER_S) /* a server writes its tables back */
#define GUEST_GRACE_US (2 * US_PER_S)
#define KILL_WAIT_US (10 * US_PER_S)
#define GUEST_ROUNDS 16 /* guests may fork while they are ended */
#define MAX_VICTIMS 256

/* Fields of /proc/PID/stat. */
#define FIELD_PARENT 4
#define FIELD_START_TIME 22

struct victims {
	unsigned int count;
	int fds[MAX_VICTIMS];
};

/* 0 if there is no such process. */
static unsigned long long stat_field(pid_t pid, int field)
{
	char path[64], text[1024];
	const char *at;

	snprintf(path, sizeof(path), "/proc/%d/stat", pid);
	read_text(path, text, sizeof(text));
	at = strrchr(text, ')'); /* ends field 2, which may hold anything */
	for (int i = 2; at && i < field; i++)
		at = strchr(at + 1, ' ');
	return at ? strtoull(at, NULL, 10) : 0;
}

int pid_record(const struct rig *rig, const struct host *host, pid_t pid, struct error *error)
{
	char text[64];

	snprintf(text, sizeof(text), "%d %llu\n", pid, stat_field(pid, FIELD_START_TIME));
	return write_text(run_path(rig, host->name, ".pid").text, text, error);
}

static bool ends_by(int pidfd, uint64_t deadline_us)
{
	uint64_t left_us = deadline_us - min_u64(deadline_us, clock_monotonic_us());

	return poll(&(struct pollfd){pidfd, POLLIN, 0}, 1, (int)(left_us / US_PER_MS)) > 0;
}

/* A pidfd, or -1 if the daemon is not running. */
static int open_daemon(const struct rig *rig, const struct host *host, pid_t *pid)
{
	char text[64], *rest;
	int fd;

	read_text(run_path(rig, host->name, ".pid").text, text, sizeof(text));
	*pid = (pid_t)strtol(text, &rest, 10);
	fd = *pid > 0 ? pidfd_open(*pid, 0) : -1;
	if (fd >= 0 &&
	    (stat_field(*pid, FIELD_START_TIME) != strtoull(rest, NULL, 10) || ends_by(fd, 0))) {
		close(fd);
		return -1;
	}
	return fd;
}

pid_t pid_of_daemon(const struct rig *rig, const struct host *host)
{
	pid_t pid;
	int fd = open_daemon(rig, host, &pid);

	if (fd < 0)
		return 0;
	close(fd);
	return pid;
}

static void add_daemon(struct victims *victims, const struct rig *rig, const struct host *host)
{
	pid_t pid;
	int fd = open_daemon(rig, host, &pid);

	if (fd >= 0)
		victims->fds[victims->count++] = fd;
}

static bool signal_and_wait(const struct victims *victims, int signal_number, uint64_t wait_us)
{
	uint64_t deadline_us = clock_monotonic_us() + wait_us;
	bool ended = true;

	for (unsigned int i = 0; i < victims->count; i++) {
		pidfd_send_signal(victims->fds[i], signal_number, NULL, 0);
		pidfd_send_signal(victims->fds[i], SIGCONT, NULL, 0);
	}
	for (unsigned int i = 0; i < victims->count; i++)
		ended = ends_by(victims->fds[i], deadline_us) && ended;
	return ended;
}

static int end_victims(struct victims *victims, int signal_number, uint64_t grace_us,
		       struct error *error)
{
	bool ended = signal_and_wait(victims, signal_number, grace_us) ||
		     signal_and_wait(victims, SIGKILL, KILL_WAIT_US);

	while (victims->count)
		close(victims->fds[--victims->count]);
	if (!ended)
		return error_set(error, ETIMEDOUT,
				 "a process of the rig outlives SIGKILL, so it is stuck in the "
				 "kernel; try again later");
	return 0;
}

int pid_end_daemon(const struct rig *rig, const struct host *host, int signal_number,
		   struct error *error)
{
	struct victims victims = {0};

	add_daemon(&victims, rig, host);
	return end_victims(&victims, signal_number, DAEMON_GRACE_US, error);
}

static bool is_self_or_ancestor(pid_t pid)
{
	for (pid_t at = getpid(); at > 0; at = (pid_t)stat_field(at, FIELD_PARENT))
		if (at == pid)
			return true;
	return false;
}

static bool is_guest(pid_t pid, const struct stat *namespaces, unsigned int count)
{
	char path[64];
	struct stat own;

	snprintf(path, sizeof(path), "/proc/%d/ns/net", pid);
	if (stat(path, &own))
		return false;
	for (unsigned int i = 0; i < count; i++)
		if (namespaces[i].st_dev == own.st_dev && namespaces[i].st_ino == own.st_ino)
			return !is_self_or_ancestor(pid);
	return false;
}

static void add_guests(struct victims *victims, const struct rig *rig)
{
	struct stat namespaces[MAX_RANGES + RIG_LEAVES + 2 * MAX_HOSTS + 2 + RIG_MAX_CLIENTS];
	DIR *processes = opendir("/proc");
	const struct dirent *entry;
	unsigned int count = 0;

	if (!processes)
		return;
	for (unsigned int i = 0; i < host_count(rig); i++)
		if (stat(run_path(rig, host_at(rig, i).name, ".net").text, &namespaces[count]) == 0)
			count++;

	while (victims->count < MAX_VICTIMS && (entry = readdir(processes))) {
		pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
		int fd = pid > 0 ? pidfd_open(pid, 0) : -1;

		/* In this order, a pid that is used again meanwhile leaves us a dead pidfd. */
		if (fd >= 0 && is_guest(pid, namespaces, count))
			victims->fds[victims->count++] = fd;
		else if (fd >= 0)
			close(fd);
	}
	closedir(processes);
}

int pid_end_all(const struct rig *rig, struct error *error)
{
	struct victims victims = {0};
	int err;

	for (unsigned int i = 0; i < daemon_count(rig); i++) {
		struct host host = host_at(rig, i);

		add_daemon(&victims, rig, &host);
	}
	err = end_victims(&victims, SIGTERM, DAEMON_GRACE_US, error);

	for (int round = 0; round < GUEST_ROUNDS && !err; round++) {
		add_guests(&victims, rig);
		if (!victims.count)
			break;
		err = end_victims(&victims, round ? SIGKILL : SIGTERM, GUEST_GRACE_US, error);
	}
	return err;
}
