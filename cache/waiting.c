/* signalfd and ppoll. */
#include "cache/waiting.h"

#include <errno.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

int signals_open(struct error *error)
{
	sigset_t signals;

	signal(SIGPIPE, SIG_IGN);
	signal(SIGCHLD, SIG_DFL);
	sigemptyset(&signals);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGCHLD);
	sigprocmask(SIG_BLOCK, &signals, NULL);

	int fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);

	return fd < 0 ? error_errno(error, errno, "signalfd") : fd;
}

bool signals_ask_for_end(int fd)
{
	struct signalfd_siginfo info;
	bool ends = false;

	while (read(fd, &info, sizeof(info)) == sizeof(info))
		ends |= info.ssi_signo != SIGCHLD;
	return ends;
}

void wait_for_any(struct pollfd *fds, size_t count, uint64_t wait_us)
{
	struct timespec wait = {(time_t)(wait_us / US_PER_S),
				(long)(wait_us % US_PER_S) * NS_PER_US};

	for (size_t i = 0; i < count; i++) {
		fds[i].events = POLLIN;
		fds[i].revents = 0;
	}
	ppoll(fds, count, wait_us == NEVER ? NULL : &wait, NULL);
}
