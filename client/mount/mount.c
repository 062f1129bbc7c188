/* Sets a mount up, and runs its loop over the kernel's requests and the connection. */
#include "client/mount/mount.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/mount/handlers.h"
#include "client/mount/reopen.h"
#include "common/base/log.h"

#define MAX_TASKS 1024 /* beyond those that wait for a lock; more stay in the kernel's queue */
#define MAX_BACKGROUND_REQUESTS 64
#define MAX_CACHE_S 86400
#define MAX_SPIN_US 100000
#define CLOSING_PATIENCE_US (5 * US_PER_S)

/* libfuse reports through one function for the whole process. */
static char libfuse_said[256];
static bool is_serving;

__attribute__((format(printf, 2, 0))) static void
on_libfuse_message(enum fuse_log_level level, const char *format, va_list arguments)
{
	char text[sizeof(libfuse_said)];
	size_t used = strlen(libfuse_said);

	(void)level;
	vsnprintf(text, sizeof(text), format, arguments);
	text[strcspn(text, "\n")] = '\0';
	if (is_serving)
		log_warning("%s", text);
	else
		snprintf(libfuse_said + used, sizeof(libfuse_said) - used, "%s", text);
}

/* The kernel checks permissions and ACLs, and clears set-id bits. The servers apply the umask. */
static void on_init(void *mount, struct fuse_conn_info *kernel)
{
	(void)mount;
	kernel->want |= kernel->capable &
			(FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK | FUSE_CAP_CACHE_SYMLINKS);
	kernel->want &=
		~(FUSE_CAP_HANDLE_KILLPRIV | FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_SPLICE_READ);
	kernel->max_background = MAX_BACKGROUND_REQUESTS;
}

/* The values of the options that are ours and not libfuse's; NULL if they are not given. */
struct own_options {
	char *cache, *spin;
};

static int parse_duration(const char *option, const char *text, const char *unit, int max,
			  double *value, struct error *error)
{
	char *end;

	*value = strtod(text, &end);
	if (end == text || *end || !(*value >= 0 && *value <= max))
		return error_set(error, EINVAL, "-o %s=%s: expected %s, from 0 to %d", option, text,
				 unit, max);
	return 0;
}

static int take_options(struct mount *mount, const struct own_options *own, struct error *error)
{
	double cache_s, spin_us;

	if (parse_duration("cache", own->cache ?: "1", "seconds", MAX_CACHE_S, &cache_s, error) ||
	    parse_duration("spin", own->spin ?: "300", "microseconds", MAX_SPIN_US, &spin_us,
			   error))
		return -EINVAL;
	mount->cache_us = cache_s * US_PER_S;
	mount->spin_us = spin_us;
	return 0;
}

static int new_session(struct mount *mount, const char *options, struct error *error)
{
	static const struct fuse_opt ours[] = {{"cache=%s", offsetof(struct own_options, cache), 0},
					       {"spin=%s", offsetof(struct own_options, spin), 0},
					       FUSE_OPT_END};
	struct fuse_lowlevel_ops handlers = {.init = on_init};
	/* Under a bound key everybody would act as its user. */
	char *defaults = geteuid() == 0 && mount->user.checked
				 ? "-odefault_permissions,subtype=switchfs,allow_other"
				 : "-odefault_permissions,subtype=switchfs";
	char *words[] = {"switchfs", defaults, "-o", (char *)options};
	struct own_options own = {0};
	struct fuse_args arguments = FUSE_ARGS_INIT(options && *options ? 4 : 2, words);

	add_name_handlers(&handlers);
	add_attribute_handlers(&handlers);
	add_xattr_handlers(&handlers);
	add_listing_handlers(&handlers);
	add_open_handlers(&handlers);
	add_io_handlers(&handlers);
	add_lock_handlers(&handlers);

	bool is_parsed = fuse_opt_parse(&arguments, &own, ours, NULL) == 0;
	int result = take_options(mount, &own, error);

	if (is_parsed && !result)
		mount->session = fuse_session_new(&arguments, &handlers, sizeof(handlers), mount);
	if (!result && !mount->session)
		result = error_set(error, EINVAL, "-o %s: %s", options ?: "", libfuse_said);
	fuse_opt_free_args(&arguments);
	free(own.cache);
	free(own.spin);
	return result;
}

static int find_root(struct mount *mount, struct error *error)
{
	struct job job;

	job_init(mount->fs, &job, OP_GETATTR, "/");
	job.operation.request.flags = WANT_HANDLE;
	job.operation.user = mount->user;
	if (job_run(&job)) {
		const char *why = switchfs_error(mount->fs);

		return error_set(error, EIO, "cannot reach the root directory: %s",
				 *why ? why : strerror(-job.result));
	}

	struct node *root = node_hold(&mount->nodes, ROOT_ID);

	root->attributes = job.reply.attributes;
	node_set_handle(root, &job.reply.handle);
	return 0;
}

static int attach(struct mount *mount, const char *directory, struct error *error)
{
	char path[PATH_MAX];
	struct stat status;

	if (!realpath(directory, path) || stat(path, &status))
		return errno == ENOTCONN
			       ? error_set(error, ENOTCONN,
					   "%s: a dead mount is in the way; umount it", directory)
			       : error_errno(error, errno, "%s", directory);
	if (!S_ISDIR(status.st_mode))
		return error_errno(error, ENOTDIR, "%s", directory);

	int result = find_root(mount, error);

	if (!result && fuse_session_mount(mount->session, path))
		result = error_set(error, EIO, "%s: cannot mount: %s", directory,
				   *libfuse_said ? libfuse_said : "fusermount3 failed");
	return result;
}

static void destroy(struct mount *mount)
{
	if (mount->session)
		fuse_session_destroy(mount->session);
	nodes_destroy(&mount->nodes);
	free(mount->reopens);
	free(mount);
}

int mount_open(struct mount **opened, struct switchfs *fs, const struct claims *claims,
	       const char *directory, const char *options, struct error *error)
{
	struct mount *mount = must_alloc(sizeof(*mount));

	mount->fs = fs;
	mount->reopens = reopens_new();
	if (claims->role == KEY_BOUND)
		mount->user = (struct user){.uid = claims->uid, .gid = claims->gid};
	else
		mount->user.checked = true;
	fuse_set_log_func(on_libfuse_message);

	int result = new_session(mount, options, error) ?: attach(mount, directory, error);

	if (result)
		destroy(mount);
	else
		*opened = mount;
	return result;
}

enum {
	CONNECTION,
	KERNEL,
	SIGNALS,
	SOURCES
};

/*
 * One call of a program is a chain of hand-offs between it, the mount and the servers, and waking
 * an idle core can take longer than any of them works. So look for a while before going to sleep.
 */
static bool spin(struct pollfd *sources, size_t count, uint64_t until_us)
{
	while (clock_monotonic_us() < until_us) {
		if (poll(sources, count, 0) > 0)
			return true;
		sched_yield();
	}
	return false;
}

/* Sends what is due, waits for a source or the deadline, and takes in the servers' replies. */
static void await(struct mount *mount, struct pollfd *sources, size_t count, uint64_t deadline_us)
{
	size_t task_count = mount->task_count;

	deadline_us = min_u64(deadline_us, connection_step(mount->fs));

	/* The step may have ended what the caller is waiting for. */
	uint64_t now_us = clock_monotonic_us();
	uint64_t wait_us = deadline_us > now_us && task_count == mount->task_count
				   ? min_u64(deadline_us - now_us, US_PER_S)
				   : 0;

	sources[CONNECTION] = (struct pollfd){connection_fd(mount->fs), POLLIN, 0};
	if (!spin(sources, count, now_us + min_u64(wait_us, mount->spin_us)))
		ppoll(sources, count,
		      &(struct timespec){wait_us / US_PER_S, wait_us % US_PER_S * NS_PER_US}, NULL);
	if (sources[CONNECTION].revents)
		connection_handle(mount->fs);
}

static int take_request(struct mount *mount, struct fuse_buf *buffer)
{
	int size = fuse_session_receive_buf(mount->session, buffer);

	if (size > 0)
		fuse_session_process_buf(mount->session, buffer);
	return size >= 0 || size == -EAGAIN || size == -EINTR ? 0 : size;
}

int mount_serve_until(struct mount *mount, int ending_fd, struct error *error)
{
	int kernel_fd = fuse_session_fd(mount->session);
	int result = ending_fd < 0 || fcntl(kernel_fd, F_SETFL, O_NONBLOCK) ? -errno : 0;
	struct fuse_buf buffer = {0};

	is_serving = true;
	while (!result && !fuse_session_exited(mount->session)) {
		bool has_room = mount->task_count < MAX_TASKS + mount->waiting_lock_count;
		struct pollfd sources[SOURCES] = {[KERNEL] = {has_room ? kernel_fd : -1, POLLIN, 0},
						  [SIGNALS] = {ending_fd, POLLIN, 0}};

		await(mount, sources, SOURCES, timers_deadline_us(&mount->timers));
		if (sources[SIGNALS].revents)
			break;
		if (sources[KERNEL].revents)
			result = take_request(mount, &buffer);
		while (timers_fire_next(&mount->timers, clock_monotonic_us(), mount))
			continue;
	}
	free(buffer.mem);
	return result ? error_errno(error, -result, "serving /dev/fuse") : 0;
}

int mount_serve(struct mount *mount, struct error *error)
{
	sigset_t ending;

	sigemptyset(&ending);
	sigaddset(&ending, SIGTERM);
	sigaddset(&ending, SIGINT);
	sigaddset(&ending, SIGHUP);
	sigprocmask(SIG_BLOCK, &ending, NULL);

	int signal_fd = signalfd(-1, &ending, SFD_CLOEXEC);
	int result = mount_serve_until(mount, signal_fd, error);

	if (signal_fd >= 0)
		close(signal_fd);
	return result;
}

static bool finish_tasks(struct mount *mount)
{
	uint64_t deadline_us = clock_monotonic_us() + CLOSING_PATIENCE_US;
	struct pollfd connection;

	while (mount->task_count > mount->waiting_lock_count) {
		if (clock_monotonic_us() > deadline_us)
			return false;
		await(mount, &connection, 1, deadline_us);
	}
	return true;
}

void mount_close(struct mount *mount)
{
	bool is_quiet = finish_tasks(mount);

	while (is_quiet && !LIST_EMPTY(&mount->descriptors))
		descriptor_close(mount, LIST_FIRST(&mount->descriptors));
	if (!is_quiet || !finish_tasks(mount))
		log_warning("the servers do not answer; writes that were not flushed may be lost");
	fuse_session_unmount(mount->session);

	/* Unfinished tasks are still known to the connection, and point here. */
	if (!mount->task_count)
		destroy(mount);
}
