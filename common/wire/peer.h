/* The messages between workers. */
#pragma once

#include "common/wire/schema.h"

#define PUSH_CHANGES_BYTES 1360
#define PUSH_MAX_CHANGES 64
#define INSERT_REPLY_BYTES 1280

/* In a pull, it stands for every directory that the sender has in one range. */
#define ALL_DIRECTORIES 0

enum peer_type {
	PEER_HELLO = 1,
	PEER_PUSH = 2,
	PEER_ACK = 3,
	PEER_MARK = 4,
	PEER_PULL = 5,
	PEER_ANSWER = 6,
	PEER_END = 7,
	PEER_PREPARE = 8,
	PEER_VOTE = 9,
	PEER_RELEASE = 10,
	PEER_INSERT = 11,
	PEER_INSERTED = 12,
	PEER_USAGE = 13,
	PEER_ALLOWANCE = 14,
};

/* Where an owner wants its directories marked. */
struct tracking {
	uint64_t since;	 /* the owner's event at which it chose this: the latest choice holds */
	uint32_t digest; /* of what its config says about that tracker */
	uint8_t kind;
};

/* What two workers tell each other after either has started. */
struct hello {
	uint64_t view; /* its serial */
	uint64_t config_digest;
	struct tracking tracking;
	uint64_t stamp;	  /* of the sender's latest invalidation */
	uint64_t trimmed; /* its stream to the receiver holds the changes above this, */
	uint64_t last;	  /* up to this */
	uint64_t applied; /* of the receiver's stream to it */
	bool heard;	  /* it has acted on the receiver's hello */
	bool wants_reply;
};

/* The changes that follow `previous` in the sender's stream. With none, it asks for an ack. */
struct push {
	uint64_t previous;
	uint64_t durable; /* the sender has synced its changes up to this */
	struct bytes changes;
};

struct ack {
	uint64_t applied;
	uint64_t synced;
	bool gap; /* a push came that does not follow `applied` */
};

/* Rides on an insert, from a worker to itself. */
struct mark {
	uint64_t directory;
	/* Orders the insert among the worker's changes and the pulls that it has seen. */
	uint64_t ticket;
};

/* To an owner that is its own tracker, and back with the result. */
struct insert {
	struct mark mark;
	uint8_t result;
	struct address client;
	struct bytes reply; /* a sealed envelope to pass on to the client, or empty */
};

struct pull {
	uint64_t directory;
	uint64_t round;
	uint64_t invalidation; /* if not 0, handles with an older stamp end here */

	/* Only with ALL_DIRECTORIES */
	struct tracking tracking;
	uint8_t range;
};

/* Also how a holder asks whether the round is still running. */
struct answer {
	uint64_t directory;
	uint64_t round;
	uint64_t last; /* the answer counts once the stream has been applied up to this */
	bool ready;
};

struct end {
	uint64_t directory;
	uint64_t round;
};

enum leg_kind {
	LEG_NAME,	  /* lock a name in the directory `id`, and tell what it refers to */
	LEG_INODE,	  /* lock an inode and send it; id 0 is the lock on the tree's shape */
	LEG_FENCED_INODE, /* the same for a directory, once it is fenced */
	LEG_PEEK,	  /* send an inode, and lock nothing */
};

struct prepare {
	uint64_t transaction;
	uint8_t leg;
	uint8_t kind;
	uint64_t id;
	struct bytes name;
};

/* Also how a participant asks whether the transaction still runs. */
struct vote {
	uint64_t transaction;
	uint8_t leg;
	uint64_t id;
	uint8_t status; /* 0 for yes; EINPROGRESS; EBUSY to be tried again; or another errno */
	struct target target;
	struct bytes inode; /* encoded; empty if there is none */
};

/* The transaction has ended. What it committed is in the sender's stream, up to `after`. */
struct release {
	uint64_t transaction;
	uint64_t after;
};

/*
 * A worker's usage of a quota, for the root's owner; and the allowance that answers it. One with
 * the ticket 0 takes back the earlier ones, and asks for a report.
 */
struct tally {
	uint64_t root;
	uint64_t ticket;     /* the worker's event at which it reported */
	struct usage used;   /* by the worker; in an allowance, by all the others */
	struct usage grown;  /* for the owner to send back */
	struct usage limits; /* only in an allowance */
};

struct peer_message {
	uint8_t type;
	union {
		struct hello hello;
		struct push push;
		struct ack ack;
		struct mark mark;
		struct insert insert;
		struct pull pull;
		struct answer answer;
		struct end end;
		struct prepare prepare;
		struct vote vote;
		struct release release;
		struct tally tally;
	};
};

void codec_peer_message(struct codec *codec, struct peer_message *message);

enum change_kind {
	/* To the directory's owner */
	CHANGE_ADD = 1,
	CHANGE_REMOVE = 2,
	CHANGE_TOUCH = 3, /* a transaction may be about to change it */

	/* To the name's holder */
	CHANGE_PURGE = 4, /* its directory is gone, so it must go too */

	/* The rest cannot be undone, so they leave only after their sender has synced them. */
	CHANGE_SET_NAME = 5, /* to the target, or with id 0 to nothing */

	/* To the target's owner */
	CHANGE_LINK = 6,
	CHANGE_UNLINK = 7,
	CHANGE_MOVED_FROM = 8,
	CHANGE_MOVED_TO = 9,
};

static inline bool change_is_to_entry(uint8_t kind)
{
	return kind <= CHANGE_REMOVE;
}

static inline bool change_is_final(uint8_t kind)
{
	return kind >= CHANGE_SET_NAME;
}

/* A change-log entry. */
struct change {
	uint64_t sequence;
	uint64_t directory;
	int64_t time_ns;
	struct target target;
	struct bytes name;
	uint8_t kind;
};

/*
 * One change of a compacted run. *change holds the one before (at first, just the sequence before),
 * from which a change in the same directory takes its directory and time. To encode, pass `next`.
 */
void codec_change(struct codec *codec, struct change *change, const struct change *next);

/* The most that codec_change() writes beside the name, in a run and at the start of one. */
#define CHANGE_BYTES 22
#define CHANGE_RUN_BYTES 18
