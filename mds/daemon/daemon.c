/* Starts a host's threads, and ends them all on a signal or when one fails. */
#include "mds/daemon/daemon.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <sodium.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/auth/key_file.h"
#include "common/base/log.h"
#include "common/io/echo.h"
#include "common/io/udp.h"
#include "mds/daemon/driver.h"

struct thread {
	const struct host *host;
	unsigned int index;
	pthread_t id;
	int result;
	struct error error;
};

struct daemon {
	struct host host;
	struct thread workers[MAX_HOST_WORKERS];
	unsigned int worker_count;
	pthread_t echo;
	int echo_fd;
};

static void *run_worker(void *argument)
{
	struct thread *thread = argument;
	char name[16];

	snprintf(name, sizeof(name), "worker-%u", thread->index % MAX_HOST_WORKERS);
	pthread_setname_np(pthread_self(), name);
	thread->result = driver_run(thread->host, thread->index, &thread->error);
	if (thread->result)
		kill(getpid(), SIGTERM);
	return NULL;
}

static int start_workers(struct daemon *daemon, struct error *error)
{
	for (; daemon->worker_count < daemon->host.config->mds.workers; daemon->worker_count++) {
		struct thread *thread = &daemon->workers[daemon->worker_count];
		int code;

		thread->host = &daemon->host;
		thread->index = daemon->worker_count;
		code = pthread_create(&thread->id, NULL, run_worker, thread);
		if (code)
			return error_errno(error, code, "a worker's thread");
	}
	return 0;
}

/* Gives a worker's error the last word: a second server finds the echo port taken as well. */
static int stop_workers(struct daemon *daemon, int result, struct error *error)
{
	bool failed = false;

	daemon->host.stopping = true;
	eventfd_write(daemon->host.stop_fd, 1);
	for (unsigned int i = 0; i < daemon->worker_count; i++) {
		struct thread *thread = &daemon->workers[i];

		pthread_join(thread->id, NULL);
		if (!thread->result)
			continue;
		if (failed)
			log_error("%s", error->text);
		failed = true;
		result = thread->result;
		*error = thread->error;
	}
	return result;
}

static void *run_echo(void *argument)
{
	pthread_setname_np(pthread_self(), "echo");
	echo_serve(((struct daemon *)argument)->echo_fd);
	return NULL;
}

static int start_echo(struct daemon *daemon, const struct host_config *config, struct error *error)
{
	int code;

	daemon->echo_fd = udp_open((struct address){config->ip, config->echo_port}, false, error);
	if (daemon->echo_fd < 0)
		return daemon->echo_fd;
	code = pthread_create(&daemon->echo, NULL, run_echo, daemon);
	if (!code)
		return 0;
	close(daemon->echo_fd);
	daemon->echo_fd = -1;
	return error_errno(error, code, "the echo thread");
}

static int serve(struct daemon *daemon, const struct host_config *config, struct error *error)
{
	sigset_t signals;
	int result, received;

	sigemptyset(&signals);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGINT);
	pthread_sigmask(SIG_BLOCK, &signals, NULL);
	signal(SIGPIPE, SIG_IGN); /* losing the log's reader must not end the server */

	result = start_workers(daemon, error);
	if (!result && config->echo_port)
		result = start_echo(daemon, config, error);
	if (!result)
		sigwait(&signals, &received);
	if (daemon->echo_fd >= 0) {
		shutdown(daemon->echo_fd, SHUT_RD);
		pthread_join(daemon->echo, NULL);
		close(daemon->echo_fd);
	}
	return stop_workers(daemon, result, error);
}

int mds_daemon_run(const struct config *config, unsigned int host, struct error *error)
{
	struct daemon daemon = {.host = {.config = config, .number = host}, .echo_fd = -1};
	int result;

	if (host >= MAX_HOSTS || !config->hosts[host].present)
		return error_set(error, ENOENT, "the config has no section [mds%u]", host);
	if (!*config->hosts[host].store)
		return error_set(error, EINVAL, "[mds%u] needs a store: add `store = DIRECTORY`",
				 host);
	result = secret_load(&daemon.host.secret, config, error);
	if (result)
		return result;

	daemon.host.stop_fd = eventfd(0, EFD_CLOEXEC);
	if (daemon.host.stop_fd < 0) {
		result = error_errno(error, errno, "eventfd");
	} else {
		result = serve(&daemon, &config->hosts[host], error);
		close(daemon.host.stop_fd);
	}
	sodium_memzero(&daemon.host.secret, sizeof(daemon.host.secret));
	return result;
}
