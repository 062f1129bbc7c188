/* The messages between a client and a worker. */
#pragma once

#include "common/wire/schema.h"

#define MAX_ANCESTORS 23
#define CONTEXT_MAX_BYTES 1024
#define REQUEST_MAX_BYTES 4736
#define REPLY_PAGE_BYTES 1376 /* of a listing: what keeps the reply within the MTU */
#define REPLY_DATA_BYTES 4608
#define XATTR_MAX_BYTES 4096 /* of a value, and of all names of one inode together */

#define TIME_OMIT INT64_MIN
#define TIME_NOW (INT64_MIN + 1)
#define VALUE_OMIT UINT32_MAX

/* What a server vouches for about an inode, to the holder of one key. */
struct handle {
	uint64_t id;
	/*
	 * A directory's orders it among its owner's invalidations. An open file's is its open
	 * flags, below a generation. Any other is 0.
	 */
	uint64_t stamp;
	uint32_t mode;
	uint32_t uid;
	uint32_t gid;
	struct acl acl, default_acl; /* a directory's */
	struct policy policy;
	uint64_t quota_root;
	uint64_t signature;
};

static inline struct access handle_access(const struct handle *handle)
{
	return (struct access){handle->mode, handle->uid, handle->gid, &handle->acl};
}

/* Who asks, and where. It holds for the requests that follow it in its envelope. */
struct context {
	struct user user;
	struct handle handle;
	bool detached; /* a request with no name means the inode, whatever has become of its path */
	uint8_t ancestor_count;
	struct ancestor {
		uint64_t id;
		uint64_t stamp;
	} ancestors[MAX_ANCESTORS]; /* the path's directories above the handle, from the top */
};

enum opcode {
	OP_CONTEXT = 0, /* not a request */

	/* On a name in the context's directory, at the worker that holds the name */
	OP_CREATE = 2,
	OP_MKDIR = 3,
	OP_DELETE = 4,
	OP_RMDIR = 5,
	OP_MKNOD = 8, /* number: a device's; value: a symlink's target */
	OP_RENAME = 9,
	OP_LINK = 10,  /* gives the name to the inode of `other` */
	OP_STAGE = 15, /* see snapshot.h, as for CUT, SHADOW, BORROW and BULK */

	/* On an inode: that of a name as above, or with no name that of the context's handle */
	OP_GETATTR = 1,
	OP_OPEN = 6,
	OP_SETATTR = 7,
	OP_GETXATTR = 11,
	OP_SETXATTR = 12,
	OP_LISTXATTR = 13, /* the data is names, each with a NUL */
	OP_POLICY = 14,	   /* `number` is a packed policy */

	/* On the context's directory, at its owner */
	OP_REFRESH = 16, /* a new handle for an old one; with none, the root's */
	OP_SEARCH = 17,
	OP_READDIR = 19, /* starts after the name `second`; with none, at the hash `number` */

	/* On the context's open file */
	OP_PUBLISH = 33, /* what has been written to it, or that it is closed */
	OP_LOCK = 34,
	OP_TICKET = 35,
	OP_EXCLUDE = 36, /* the data nodes in the mask `number` miss a write; see CUSTODY_EXCLUDE */

	/* From a data node, on the file `number` or on the worker's files */
	OP_WARRANT = 40, /* a ticket with all rights; the reply's stamp is 1 if the file is open */
	OP_CUSTODY = 41, /* `flags` is an enum custody_action, and the value a mask of nodes */
	OP_CENSUS = 42,	 /* the value is a struct census */

	/* For snapshots */
	OP_CUT = 43,
	OP_SHADOW = 44,
	OP_BORROW = 45,
	OP_BULK = 46,

	/*
	 * From a cache instance: a lease of `number` µs, or with 0 its end. The reply's number is
	 * the event at which the lease began, and its stamp the term.
	 */
	OP_LEASE = 47,

	/* On the worker */
	OP_SYNC = 48,
	OP_STATUS = 49,
	OP_REVOKE = 50,
	OP_SWEEP = 51, /* the tracker of the kind `flags` holds a tag for the directory `number` */
	OP_FREEZE = 52,
	OP_SCAN = 53,
	OP_REPAIR = 54,
	OP_RENEW =
		55, /* the lease of the session `number`; the reply's number is 1 if it had one */
	OP_GARBAGE = 56, /* see enum garbage_flag */
	OP_TRACK = 57,	 /* use the tracker of the kind `flags`, and the mark mode `number` */
	/* On an inode: count it towards the root `number`. A value is a directory's struct quota.
	 */
	OP_QUOTA = 58,
	OP_SURVEY = 59, /* `flags` is an enum survey_kind */

	/*
	 * From a coordinator. ADOPT's value is a view; its reply's number is the worker's
	 * incarnation, and the stamp says whether it has that view and has settled in it.
	 */
	OP_ADOPT = 60,
	OP_EXPORT =
		61, /* the value is a struct export_cursor; the reply's number is the next offset */
	OP_IMPORT = 62, /* the value is the data of a SCAN or an EXPORT in the view `number` */

	OPCODES,
};

/* For requests on an inode and those that make one. */
enum inode_request_flag {
	/* GETATTR sends a symlink's target along. The others refuse one with STATUS_INSPECT. */
	FOLLOW_SYMLINK = 64,
	/* The reply has a handle, and any layout, for an inode that is not a directory too. */
	WANT_HANDLE = 128,
};

enum open_flag {
	OPEN_WRITE = MAY_WRITE,
	OPEN_READ = MAY_READ,
	OPEN_CREATE = 8,
	OPEN_EXCLUSIVE = 16,
	OPEN_TRUNCATE =
		32, /* checks the right and sets the times; the client does the truncating */
};

#define OPEN_FLAG_BITS 3 /* of an open file's stamp */

enum rename_flag {
	RENAME_KEEPS_TARGET = 1, /* RENAME_NOREPLACE */
	RENAME_SWAPS = 2,	 /* RENAME_EXCHANGE */
	RENAME_DIRECTORY = 4,	 /* a path ended in a slash */
};

enum xattr_flag {
	XATTR_MUST_BE_NEW = 1, /* XATTR_CREATE */
	XATTR_MUST_EXIST = 2,  /* XATTR_REPLACE */
	XATTR_REMOVES = 4,
};

/* Any of these may be combined. The reply has the attributes. */
enum publish_flag {
	PUBLISH_WRITTEN = 1, /* data was written up to `number`: grow the size, and set the times */
	PUBLISH_APPEND = 2,  /* instead grow it by `number`; the reply's number is the old size */
	PUBLISH_CLOSE = 4,
};

/* The page follows an earlier one, so the directory need not be aggregated again. */
#define READDIR_CONTINUES 1

/*
 * SYNC of a directory: only that it exists has to be safe. The reply's number is the inode's parent
 * if it is a directory.
 */
#define SYNC_EXISTENCE 1

enum scan_flag {
	SCAN_ONE_SHARD = 1, /* it ends with the key's shard, and its pages may outgrow the MTU */
	SCAN_ONE_ID = 2,    /* only the records of the key's id */
	SCAN_CUT = 4,	    /* as they were at the cut */
};

/* The bits of the stamp in a reply to FREEZE. */
enum freeze_state {
	FREEZE_SETTLED = 1, /* all deferred work has landed */
	FREEZE_IMPORTS = 2, /* a tree is being imported */
};

/* IMPORT's value is from an EXPORT. */
#define IMPORT_NOTES 1

/* A place among the notes that go to the receiver along with its shards. */
struct export_cursor {
	uint64_t incarnation, offset;
	uint16_t receiver;
};

/* LOCK only asks: the reply's data is a lock that is in the way, if there is one. */
#define LOCK_TESTS 1

/*
 * GARBAGE is for the data node `number`. Its value and its reply's data are 64-bit inode ids: those
 * whose chunks the node has freed, and those that it is to free next. The reply's number tells the
 * worker's store from any other.
 */
enum garbage_flag {
	GARBAGE_SUSPECTS =
		1, /* the value is ids that it has chunks of: those that are dead become garbage */
	GARBAGE_HANDED_OVER =
		2, /* the value is a view's serial, whose paused chunks it has copied */
};

#define GARBAGE_MAX_IDS 160

/* Each raises the layout's epoch. The reply's number is the mask of those nodes that it was done
 * to. */
enum custody_action {
	CUSTODY_EXCLUDE,  /* makes them stale, but in no group that cannot do without them */
	CUSTODY_REBOOTED, /* the same, and counts a loss where it cannot be done */
	CUSTODY_WIPED,	  /* makes them stale, whatever that leaves */
	CUSTODY_JOIN,	  /* starts their repair */
	CUSTODY_FINISH,	  /* ends it, unless they have been excluded again */
	CUSTODY_EVICT,	  /* gives their slots to other nodes */
	CUSTODY_ACTIONS,
};

/*
 * Asks for the ids of files that a data node has a part of, a page at a time. The reply's data is
 * 64-bit ids, and its number and stamp are the next `shard` and `after`.
 */
struct census {
	uint8_t node;
	bool only_stale;
	int64_t since_ns; /* leaves out files that are closed and were changed before this */
	uint16_t shard;
	uint64_t after;
};

#define CENSUS_MAX_IDS 160

enum survey_kind {
	/* The data is pairs of varints: a directory, and its requests a second at this worker. */
	SURVEY_HOT = 1,
	/* The reply's number is the parent of the directory `number`; the data may be its name. */
	SURVEY_PARENT = 2,
	/* The data is the name that the directory `number` has for the one whose id is the value.
	 */
	SURVEY_NAME = 3,
	/* The data is the worker's usage of the root `number`, and from its owner then its quota.
	 */
	SURVEY_USAGE = 4,
	/*
	 * The data is a varint for each data node: the files in which it is stale. The reply's
	 * number is the mask of those that have been silent for data.replace_after.
	 */
	SURVEY_STALE = 5,
};

enum lock_type {
	LOCK_NONE,
	LOCK_SHARED,
	LOCK_EXCLUSIVE,
};

/* A lock that cannot be had gives EAGAIN; a client that wants to wait asks again. */
struct lock {
	uint64_t owner;	     /* within the session */
	uint64_t start, end; /* both inclusive */
	uint32_t pid;
	uint8_t type;
	bool is_flock; /* flock and fcntl locks never meet */
};

struct settings {
	uint32_t mode; /* VALUE_OMIT leaves these three */
	uint32_t uid;
	uint32_t gid;
	int64_t atime_ns;
	int64_t mtime_ns;
	uint64_t size; /* or SIZE_OMIT; the client has cut the data already */
};

#define SIZE_OMIT UINT64_MAX
#define NO_SETTINGS                                                                                \
	((struct settings){VALUE_OMIT, VALUE_OMIT, VALUE_OMIT, TIME_OMIT, TIME_OMIT, SIZE_OMIT})

struct request {
	uint8_t opcode;
	uint16_t slot;	   /* below MAX_WINDOW; one request uses it at a time */
	uint64_t sequence; /* grows with each new request of the session */
	uint64_t since_us; /* updates: the worker's clock as last heard before the first send */

	struct bytes name;
	uint64_t via;	     /* the name's inode, if its holder has said STATUS_REMOTE */
	struct bytes second; /* RENAME: the new name; an extended attribute's name */
	struct bytes other;  /* RENAME, LINK: an encoded context, whose user is ignored */
	uint32_t mode;	     /* MKNOD: with the type */
	uint32_t umask;	     /* unless the directory has a default ACL */
	uint8_t flags;
	struct settings settings;
	struct lock lock;
	uint64_t number;    /* SYNC, SWEEP: an id; REVOKE: a key's id; FREEZE: microseconds */
	struct key key;	    /* SCAN: start after it; REPAIR */
	struct bytes value; /* REPAIR: empty to delete */
};

/* Updates take effect once: the worker remembers their replies. */
bool opcode_is_update(uint8_t opcode);
bool opcode_needs_name(uint8_t opcode);

/*
 * The shard that serves a request on a name, and in which an inode that it makes gets its id. That
 * is the reference's, except that new directories are spread by the name's hash in every mode.
 */
static inline uint16_t shard_of_request(uint8_t opcode, const struct key *reference)
{
	return opcode == OP_MKDIR ? hash_shard(reference->hash) : reference->shard;
}

/* A reply's status is 0, a Linux errno, or one of these. */
enum {
	/* Handles of the directory `number` with a stamp below `stamp` are no longer valid. */
	STATUS_STALE_HANDLE = 250,
	/* since_us is too old. Had the update run in the last `number` µs, the worker would know.
	 */
	STATUS_EXPIRED = 251,
	/* The name's inode `number` is on another worker: send the request there, with `via`. */
	STATUS_REMOTE = 252,
	/* The name no longer refers to `via`: start again. */
	STATUS_MOVED = 253,
	/* The name is a directory or a symlink: ask GETATTR for its handle or target. */
	STATUS_INSPECT = 254,
};

enum reply_part {
	REPLY_ATTRIBUTES = 1,
	REPLY_HANDLE = 2,
	REPLY_NUMBERS = 4,
	REPLY_DATA = 8,
	REPLY_LAST = 16, /* of the pages of a listing or a scan; it adds no field */
	REPLY_LAYOUT = 32,
	REPLY_GRANT = 64,
};

struct reply {
	uint16_t slot;
	uint64_t sequence;
	uint8_t status;
	uint8_t parts;
	struct attributes attributes;
	struct handle handle;
	struct layout layout;
	struct grant grant;
	uint64_t number;
	uint64_t stamp;
	struct bytes data;
};

/* READDIR's data is a run of these. */
struct listed {
	struct target target;
	struct bytes name;
};

/* SCAN's data is a run of these. */
struct scanned {
	struct key key;
	struct bytes value;
	bool is_open; /* an inode that outlives its name */
};

/* A context starts with the byte OP_CONTEXT, and a request with its opcode. */
void codec_context(struct codec *codec, struct context *context);
void codec_request(struct codec *codec, struct request *request);
void codec_reply(struct codec *codec, struct reply *reply);
void codec_lock(struct codec *codec, struct lock *lock);
void codec_export_cursor(struct codec *codec, struct export_cursor *cursor);
void codec_census(struct codec *codec, struct census *census);
void codec_listed(struct codec *codec, struct listed *listed);
void codec_scanned(struct codec *codec, struct scanned *scanned);

void codec_handle(struct codec *codec, struct handle *handle);
/* Everything in a handle but its signature. */
void codec_handle_claims(struct codec *codec, struct handle *handle);
