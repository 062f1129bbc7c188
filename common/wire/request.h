/* The messages between a client and a worker. */
#pragma once

#include "common/wire/schema.h"

#define MAX_GROUPS 32
#define MAX_ANCESTORS 23
#define CONTEXT_MAX_BYTES 768
#define REQUEST_MAX_BYTES 576
#define REPLY_DATA_BYTES 1376

#define TIME_OMIT INT64_MIN
#define TIME_NOW (INT64_MIN + 1)
#define VALUE_OMIT UINT32_MAX

struct user {
	uint32_t uid;
	uint32_t gid;
	uint8_t group_count;
	uint32_t groups[MAX_GROUPS];
};

enum permission {
	MAY_SEARCH = 1,
	MAY_WRITE = 2,
	MAY_READ = 4,
};

/* What a server vouches for about a directory or an open file, to the holder of one key. */
struct handle {
	uint64_t id;
	uint64_t stamp; /* a directory's: orders it among its owner's invalidations */
	uint32_t mode;
	uint32_t uid;
	uint32_t gid;
	uint64_t signature;
};

bool user_is_in_group(const struct user *user, uint32_t gid);
bool user_may(const struct user *user, uint32_t mode, uint32_t uid, uint32_t gid, unsigned wanted);

/* Who asks, and where. It holds for the requests that follow it in its envelope. */
struct context {
	struct user user;
	struct handle handle;
	uint8_t ancestor_count;
	struct ancestor {
		uint64_t id;
		uint64_t stamp;
	} ancestors[MAX_ANCESTORS]; /* the path's directories above the handle, from the top */
};

enum opcode {
	OP_CONTEXT = 0, /* not a request */

	/* On a name in the context's directory, at the worker that holds the name */
	OP_LOOKUP = 1,
	OP_CREATE = 2,
	OP_MKDIR = 3,
	OP_DELETE = 4,
	OP_RMDIR = 5,
	OP_OPEN = 6,
	OP_SETATTR = 7,

	/* On the context's directory, at its owner */
	OP_ROOT = 16,
	OP_SEARCH = 17,
	OP_STATDIR = 18,
	OP_READDIR = 19,
	OP_SETDIR = 20,

	/* On the context's open file */
	OP_FSTAT = 32,
	OP_CLOSE = 33,

	/* On the worker */
	OP_SYNC = 48,
	OP_STATUS = 49,
	OP_REVOKE = 50,
	OP_SWEEP = 51,
	OP_FREEZE = 52,
	OP_SCAN = 53,
	OP_REPAIR = 54,

	OPCODES,
};

enum open_flag {
	OPEN_WRITE = MAY_WRITE,
	OPEN_READ = MAY_READ,
	OPEN_CREATE = 8,
	OPEN_EXCLUSIVE = 16,
	OPEN_TRUNCATE = 32,
};

/* The page follows one that this handle has read, so the directory need not be aggregated again. */
#define READDIR_CONTINUES 1

struct settings {
	uint32_t mode; /* VALUE_OMIT leaves these three */
	uint32_t uid;
	uint32_t gid;
	int64_t atime_ns;
	int64_t mtime_ns;
};

#define NO_SETTINGS ((struct settings){VALUE_OMIT, VALUE_OMIT, VALUE_OMIT, TIME_OMIT, TIME_OMIT})

struct request {
	uint8_t opcode;
	uint16_t slot;	   /* below MAX_WINDOW; one request uses it at a time */
	uint64_t sequence; /* grows with each new request of the session */
	uint64_t since_us; /* updates: the worker's clock as last heard before the first send */

	struct bytes name; /* READDIR: the last name of the page before */
	uint32_t mode;
	uint8_t flags;
	struct settings settings;
	uint64_t number;    /* SYNC, SWEEP: an id; REVOKE: a key's id; FREEZE: microseconds */
	struct key key;	    /* SCAN: start after it; REPAIR */
	struct bytes value; /* REPAIR: empty to delete */
};

/* Updates take effect once: the worker remembers their replies. */
bool opcode_is_update(uint8_t opcode);
bool opcode_has_name(uint8_t opcode);

/* A reply's status is 0, a Linux errno, or one of these. */
enum {
	/* Handles of the directory `number` with a stamp below `stamp` are no longer valid. */
	STATUS_STALE_HANDLE = 250,
	/* since_us is too old. Had the update run in the last `number` µs, the worker would know.
	 */
	STATUS_EXPIRED = 251,
};

enum reply_part {
	REPLY_ATTRIBUTES = 1,
	REPLY_HANDLE = 2,
	REPLY_NUMBERS = 4,
	REPLY_DATA = 8,
	REPLY_LAST = 16, /* of the pages of a listing or a scan; it adds no field */
};

struct reply {
	uint16_t slot;
	uint64_t sequence;
	uint8_t status;
	uint8_t parts;
	struct attributes attributes;
	struct handle handle;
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
void codec_listed(struct codec *codec, struct listed *listed);
void codec_scanned(struct codec *codec, struct scanned *scanned);

/* Everything in a handle but its signature. */
void codec_handle_claims(struct codec *codec, struct handle *handle);
