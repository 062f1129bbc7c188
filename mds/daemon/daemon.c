/* Runs a host's workers, and its echo loop. */
#include "mds/daemon/daemon.h"

#include <errno.h>
#include <pthread.h>
#include <sodium.h>
#include <unistd.h>

#include "common/auth/key_file.h"
#include "common/io/echo.h"
#include "common/io/udp.h"
#include "mds/daemon/driver.h"

struct echo_thread {
	pthread_t thread;
	int fd;
};

static void *run_echo(void *argument)
{
	pthread_setname_np(pthread_self(), "echo");
	echo_serve(((struct echo_thread *)argument)->fd);
	return NULL;
}

static int start_echo(struct echo_thread *echo, const struct host_config *config,
		      struct error *error)
{
	int code;

	echo->fd = udp_open((struct address){config->ip, config->echo_port}, false, error);
	if (echo->fd < 0)
		return echo->fd;
	code = pthread_create(&echo->thread, NULL, run_echo, echo);
	if (!code)
		return 0;
	close(echo->fd);
	echo->fd = -1;
	return error_errno(error, code, "the echo thread");
}

/* A second server finds the echo port taken as well, and is told what its workers found. */
static int serve(struct host *host, struct error *error)
{
	const struct host_config *config = &host->config->hosts[host->number];
	struct echo_thread echo = {.fd = -1};
	struct crew *crew;
	int result = crew_start(&crew, host->config->mds.workers, driver_run, host, error);

	if (!result && config->echo_port)
		result = start_echo(&echo, config, error);
	result = crew_finish(crew, result, error);
	if (echo.fd >= 0) {
		shutdown(echo.fd, SHUT_RD);
		pthread_join(echo.thread, NULL);
		close(echo.fd);
	}
	return result;
}

int mds_daemon_run(const struct config *config, unsigned int host, struct error *error)
{
	struct host shared = {.config = config, .number = host};
	int result;

	if (host >= MAX_HOSTS || !config->hosts[host].present)
		return error_set(error, ENOENT, "the config has no section [mds%u]", host);
	if (!*config->hosts[host].store)
		return error_set(error, EINVAL, "[mds%u] needs a store: add `store = DIRECTORY`",
				 host);
	result = secret_load(&shared.secret, config, error);
	if (!result)
		result = monitor_start(&shared.monitor, config, MONITOR_MDS, host, error)
				 ?: serve(&shared, error);
	monitor_stop(shared.monitor);
	sodium_memzero(&shared.secret, sizeof(shared.secret));
	return result;
}
