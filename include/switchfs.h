/*
 * libswitchfs: the client library of SwitchFS.
 *
 * Calls return 0 (or a count) on success and a negative errno on failure. Each one takes effect
 * once, at one instant between its start and its return, as every other client sees it.
 *
 * Paths start at the root of the file system, with or without a leading slash, and are shorter than
 * 4,096 bytes. So do absolute symlinks; each step through one is an instant of its own. A name is
 * any 1 to 255 bytes but '/' and NUL. No umask is applied.
 *
 * Beside the errors of its POSIX namesake, any call can give:
 *   -ETIMEDOUT     No answer came within client.timeout. An update may or may not have happened.
 *   -EKEYREJECTED  The cluster refused the key: it is wrong, revoked, or bound to another user.
 *   -ENOSPC, -EIO  A server's disk is full, or failed.
 *   -EDQUOT        The tree has reached its quota. A rename or link between quotas gives -EXDEV.
 * After the first two, switchfs_error() names the server.
 *
 * A connection belongs to one thread at a time and does not survive fork().
 */
#ifndef SWITCHFS_H
#define SWITCHFS_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SWITCHFS_MAX_IN_FLIGHT 4096 /* operations submitted and not yet reaped */
#define SWITCHFS_MAX_GROUPS 32

/* Times are nanoseconds since 1970. To set one, these two may stand in its place. */
#define SWITCHFS_TIME_OMIT INT64_MIN
#define SWITCHFS_TIME_NOW (INT64_MIN + 1)

/* For chown: leave the owner or the group as it is. */
#define SWITCHFS_ID_OMIT UINT32_MAX

/* Flags */
#define SWITCHFS_NOFOLLOW 0x100 /* act on a symlink at the end of the path, not on its target */
#define SWITCHFS_NOREPLACE 1	/* rename, as RENAME_NOREPLACE; setxattr, as XATTR_CREATE */
#define SWITCHFS_EXCHANGE 2	/* rename, as RENAME_EXCHANGE */
#define SWITCHFS_REPLACE 2	/* setxattr, as XATTR_REPLACE */

struct switchfs;
struct switchfs_file;
struct switchfs_dir;

struct switchfs_stat {
	uint64_t ino; /* never reused */
	uint64_t size;
	uint64_t entries; /* of a directory, without "." and ".." */
	int64_t atime_ns;
	int64_t mtime_ns;
	int64_t ctime_ns;
	uint32_t mode; /* type and permissions, as in st_mode */
	uint32_t nlink;
	uint32_t uid;
	uint32_t gid;
	uint64_t rdev;
	uint64_t reserved[3];
};

struct switchfs_dirent {
	uint64_t ino;
	uint32_t type; /* S_IFREG, S_IFDIR and so on */
	char name[256];
};

/*
 * Reads the config file (NULL stands for $SWITCHFS_CONFIG) and its key; sends nothing yet. On
 * failure the cause is written to message, which may be NULL. Calls are made as the key's user
 * if it is bound to one, and otherwise with the process's effective ids.
 */
int switchfs_connect(struct switchfs **fs, const char *config_path, char *message,
		     size_t message_size);

/* Frees the connection. Close its files and directories first. Operations in flight may happen. */
void switchfs_disconnect(struct switchfs *fs);

/* The latest timeout or refusal in words, or "". Valid until the next call on fs. */
const char *switchfs_error(const struct switchfs *fs);

/* Makes later calls as this user. -EINVAL past SWITCHFS_MAX_GROUPS supplementary groups. */
int switchfs_set_user(struct switchfs *fs, uint32_t uid, uint32_t gid, const uint32_t *groups,
		      size_t group_count);

/* Blocking calls */

int switchfs_stat(struct switchfs *fs, const char *path, struct switchfs_stat *stat);
int switchfs_lstat(struct switchfs *fs, const char *path, struct switchfs_stat *stat);
int switchfs_mkdir(struct switchfs *fs, const char *path, uint32_t mode);
int switchfs_rmdir(struct switchfs *fs, const char *path);
/* Makes an empty file without opening it; -EEXIST if the name is taken. */
int switchfs_create(struct switchfs *fs, const char *path, uint32_t mode);
int switchfs_unlink(struct switchfs *fs, const char *path);
/* A FIFO, a socket, a device or an empty file, by the type in the mode. */
int switchfs_mknod(struct switchfs *fs, const char *path, uint32_t mode, uint64_t rdev);
/* Atomic to all clients and across crashes, and as quick for a directory of any size. */
int switchfs_rename(struct switchfs *fs, const char *from, const char *to, unsigned flags);
/* Links to what `from` names as the call starts, without following it. At most 65,000 links. */
int switchfs_link(struct switchfs *fs, const char *from, const char *to);
int switchfs_symlink(struct switchfs *fs, const char *target, const char *path);
/* Returns the target's length, and ends it with NUL; -ERANGE if that does not fit. */
int switchfs_readlink(struct switchfs *fs, const char *path, char *target, size_t size);
int switchfs_chmod(struct switchfs *fs, const char *path, uint32_t mode);
int switchfs_chown(struct switchfs *fs, const char *path, uint32_t uid, uint32_t gid);
int switchfs_utimens(struct switchfs *fs, const char *path, int64_t atime_ns, int64_t mtime_ns);

/*
 * Extended attributes in the namespaces user, trusted and security, and POSIX ACLs of up to 32
 * entries in Linux's format. A value, and all names of an inode together, have at most 4,096 bytes
 * (-ENOSPC). get and list return the size, and with a size of 0 only that. All take NOFOLLOW.
 */
int switchfs_getxattr(struct switchfs *fs, const char *path, const char *name, void *value,
		      size_t size, unsigned flags);
int switchfs_listxattr(struct switchfs *fs, const char *path, char *names, size_t size,
		       unsigned flags);
int switchfs_setxattr(struct switchfs *fs, const char *path, const char *name, const void *value,
		      size_t size, unsigned flags);
int switchfs_removexattr(struct switchfs *fs, const char *path, const char *name, unsigned flags);

/*
 * Makes the file or directory, and the path to it, survive power loss. For a directory that
 * includes the names added to it and removed from it. For a file it includes the data, which takes
 * the right to open it; SWITCHFS_SYNC leaves the data out.
 */
int switchfs_sync(struct switchfs *fs, const char *path);

/*
 * Opens a file (-EISDIR for a directory) with O_RDONLY, O_WRONLY or O_RDWR, and any of O_CREAT,
 * O_EXCL, O_TRUNC, O_APPEND and O_NOFOLLOW. It outlives its name until it is closed, or this
 * process has been silent for mds.open_lease; calls on a file that is gone give -ESTALE. The first
 * open starts a thread, with all signals blocked, that renews the lease.
 *
 * Data is close-to-open consistent: a connection sees its own writes at once, and another sees
 * them if it opens or locks the file after the writer's close, fsync or unlock.
 */
int switchfs_open(struct switchfs *fs, const char *path, int flags, uint32_t mode,
		  struct switchfs_file **opened);
int switchfs_fstat(struct switchfs_file *file, struct switchfs_stat *stat);
/* Returns the number of bytes, which is short only at the end of the file. -EIO for damage. */
int64_t switchfs_pread(struct switchfs_file *file, void *buffer, size_t size, uint64_t offset);
/*
 * Returns the size once the data is copied. If storing it fails, the next fsync or close says so.
 * With O_APPEND it appends, as on Linux.
 */
int64_t switchfs_pwrite(struct switchfs_file *file, const void *data, size_t size, uint64_t offset);
/* Writes at the end. Up to 4 MiB stay in one piece, whoever else appends. */
int64_t switchfs_append(struct switchfs_file *file, const void *data, size_t size);
int switchfs_ftruncate(struct switchfs_file *file, uint64_t size);
/* The mode is 0, or of FALLOC_FL_KEEP_SIZE, PUNCH_HOLE and ZERO_RANGE. It reserves no space. */
int switchfs_fallocate(struct switchfs_file *file, int mode, uint64_t offset, uint64_t size);
int switchfs_fsync(struct switchfs_file *file);
/* Frees the file and its locks, whatever it returns. */
int switchfs_close(struct switchfs_file *file);

/*
 * Advisory locks across all clients. They belong to the open file, and end with it or its lease.
 * A wait has no limit, no order and no detection of deadlocks; a signal ends it with -EINTR.
 * The operation is flock(2)'s: LOCK_SH, LOCK_EX or LOCK_UN, perhaps with LOCK_NB (-EAGAIN).
 */
int switchfs_flock(struct switchfs_file *file, int operation);

struct switchfs_lock {
	uint64_t start;
	uint64_t length; /* 0: to the end, however far the file grows */
	uint32_t type;	 /* F_RDLCK, F_WRLCK or F_UNLCK */
	uint32_t pid;	 /* set by a test: the holder's, on its own host */
};

enum switchfs_lock_command {
	SWITCHFS_LOCK_TRY = 1, /* -EAGAIN if another lock is in the way */
	SWITCHFS_LOCK_WAIT = 2,
	SWITCHFS_LOCK_TEST = 3, /* stores a lock that is in the way, or else the type F_UNLCK */
};

/* A byte-range lock, like fcntl(2)'s F_OFD_SETLK, F_OFD_SETLKW and F_OFD_GETLK. */
int switchfs_lock(struct switchfs_file *file, int command, struct switchfs_lock *range);

struct switchfs_statfs {
	uint64_t total_bytes;
	uint64_t free_bytes;
	uint64_t available_bytes; /* to users other than root */
	uint64_t total_files;	  /* the nodes' local inodes: each chunk of 4 MiB takes one */
	uint64_t free_files;
	uint32_t nodes; /* that answered */
	uint32_t reserved[9];
};

/* Adds up the file systems of the data nodes that answer within two seconds. */
int switchfs_statfs(struct switchfs *fs, struct switchfs_statfs *statfs);

/*
 * Lists a directory in no particular order, without "." and "..". A name that is there from
 * opendir to the end comes exactly once; one that comes or goes meanwhile comes at most once.
 * readdir returns 1 with an entry and 0 at the end.
 */
int switchfs_opendir(struct switchfs *fs, const char *path, struct switchfs_dir **opened);
int switchfs_readdir(struct switchfs_dir *dir, struct switchfs_dirent *entry);
void switchfs_closedir(struct switchfs_dir *dir);

/* Asynchronous calls */

enum switchfs_opcode {
	SWITCHFS_STAT = 1,
	SWITCHFS_MKDIR = 2,
	SWITCHFS_RMDIR = 3,
	SWITCHFS_CREATE = 4,
	SWITCHFS_UNLINK = 5,
	SWITCHFS_CHMOD = 6,
	SWITCHFS_CHOWN = 7,
	SWITCHFS_UTIMENS = 8,
	SWITCHFS_SYNC = 9,
	SWITCHFS_MKNOD = 10,
	SWITCHFS_RENAME = 11,
	SWITCHFS_SYMLINK = 12,
};

/* One call, with the arguments of its blocking form. Zero it before filling it in. */
struct switchfs_op {
	uint32_t opcode;
	uint32_t mode;
	const char *path;
	uint32_t uid;
	uint32_t gid;
	int64_t atime_ns;
	int64_t mtime_ns;
	void *user;	   /* for the caller */
	const char *other; /* RENAME: the new path; SYMLINK: the target */
	uint64_t rdev;
	uint64_t flags; /* STAT, CHOWN and UTIMENS take NOFOLLOW */
	uint64_t reserved[5];

	int result;		   /* set when the operation is reaped */
	struct switchfs_stat stat; /* after a STAT, or an operation that made an inode */
};

/*
 * Queues an operation, which is sent by the next reap or blocking call. The library owns *op and
 * its strings until it is reaped. Operations in flight together take effect in any order.
 * -EAGAIN past SWITCHFS_MAX_IN_FLIGHT; -EINVAL for an unknown opcode. Others come as the result.
 */
int switchfs_submit(struct switchfs *fs, struct switchfs_op *op);

/*
 * Sends what is queued, and waits up to timeout_ms (-1: no limit) for an operation to end. Stores
 * at most max ended ones in done and returns their number: 0 at the timeout, on a signal, or if
 * none is in flight.
 */
int switchfs_reap(struct switchfs *fs, struct switchfs_op **done, size_t max, int timeout_ms);

#ifdef __cplusplus
}
#endif

#endif
