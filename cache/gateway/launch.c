/* Runs `switchfs cache` as a platform would, with its port in the environment. */
#include "cache/gateway/launch.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "common/base/log.h"

pid_t launch_instance(const struct config *config, const char *config_path, unsigned int deployment,
		      int slot)
{
	char ip[INET_ADDRSTRLEN], port[16], part[16], number[16];
	const char *const argv[] = {
		"switchfs",	"cache", "--config", config_path, "--address", ip,
		"--deployment", part,	 "--number", number,	  NULL};
	const char *const environment[] = {port, NULL};
	pid_t parent = getpid();

	inet_ntop(AF_INET, &(struct in_addr){htonl(config->cache.ip)}, ip, sizeof(ip));
	snprintf(port, sizeof(port), "PORT=%u", launch_address(config, slot).port);
	snprintf(part, sizeof(part), "%u", deployment);
	snprintf(number, sizeof(number), "%d", slot);

	pid_t pid = fork();

	if (pid == 0) {
		if (!prctl(PR_SET_PDEATHSIG, SIGTERM) && getppid() == parent) {
			close_range(STDERR_FILENO + 1, ~0U, 0);
			execve("/proc/self/exe", (char *const *)argv, (char *const *)environment);
		}
		_exit(127);
	}
	if (pid < 0)
		log_error("cannot start an instance: %s", strerror(errno));
	return pid < 0 ? 0 : pid;
}

void launch_confine(const struct config *config, int slot, pid_t pid)
{
	char path[CONFIG_PATH_BYTES + 32];

	if (!*config->cache.cgroups)
		return;
	snprintf(path, sizeof(path), "%s/%d/cgroup.procs", config->cache.cgroups, slot);

	int fd = open(path, O_WRONLY | O_CLOEXEC);

	if (fd < 0 || dprintf(fd, "%d\n", pid) < 0)
		log_warning("%s: %s; instance %d runs with no limit", path, strerror(errno), slot);
	if (fd >= 0)
		close(fd);
}
