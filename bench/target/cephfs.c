/* libcephfs, loaded only when it is asked for. All threads share one session. */
#include <dlfcn.h>
#include <errno.h>

#include "bench/target/blocking.h"

#define LIBRARY "libcephfs.so.2"
#define MOUNT_TIMEOUT_S "30"

struct cephfs {
	struct blocking_calls calls;
	int (*create)(void **mount, const char *id);
	int (*conf_read_file)(void *mount, const char *paths);
	int (*conf_parse_env)(void *mount, const char *variable);
	int (*conf_set)(void *mount, const char *option, const char *value);
	int (*mount)(void *mount, const char *root);
};

/* False if one is missing. */
static bool find_calls(void *library, struct cephfs *ceph)
{
#define FIND(table, name) ((table)->name = dlsym(library, "ceph_" #name))
	struct blocking_calls *calls = &ceph->calls;

	return FIND(ceph, create) && FIND(ceph, conf_read_file) && FIND(ceph, conf_parse_env) &&
	       FIND(ceph, conf_set) && FIND(ceph, mount) && FIND(calls, stat) &&
	       FIND(calls, mknod) && FIND(calls, unlink) && FIND(calls, mkdir) &&
	       FIND(calls, rmdir) && FIND(calls, rename) && FIND(calls, chmod) &&
	       FIND(calls, open) && FIND(calls, close) && FIND(calls, read) && FIND(calls, write) &&
	       FIND(calls, opendir) && FIND(calls, readdir_r) && FIND(calls, closedir) &&
	       FIND(calls, shutdown);
}

struct bench_target *target_of_cephfs(struct error *error)
{
	void *library = dlopen(LIBRARY, RTLD_NOW), *mount = NULL;
	const char *step = "reading the config of $CEPH_CONF";
	struct cephfs ceph;
	int result;

	if (!library || !find_calls(library, &ceph)) {
		error_format(error, "%s; install Debian's libcephfs2", dlerror());
		return NULL;
	}
	result = ceph.create(&mount, NULL)
			 ?: ceph.conf_set(mount, "client_mount_timeout", MOUNT_TIMEOUT_S)
			    ?: ceph.conf_read_file(mount, NULL)
				       ?: ceph.conf_parse_env(mount, NULL);
	if (!result) {
		step = "mounting";
		result = ceph.mount(mount, "/");
	}
	if (!result)
		return target_of_calls(&ceph.calls, mount);
	error_errno(error, -result, "CephFS: %s", step);
	if (mount)
		ceph.calls.shutdown(mount);
	return NULL;
}
