/* The messages between workers. */
#pragma once

#include "common/wire/schema.h"

#define PUSH_CHANGES_BYTES 1360
#define PUSH_MAX_CHANGES 64

/* In a pull, it stands for every directory of the sender. */
#define ALL_DIRECTORIES 0

enum peer_type {
	PEER_HELLO = 1,
	PEER_PUSH = 2,
	PEER_ACK = 3,
	PEER_MARK = 4,
	PEER_PULL = 5,
	PEER_ANSWER = 6,
	PEER_END = 7,
};

/* What two workers tell each other after either has started. */
struct hello {
	uint64_t config_digest;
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
	uint64_t
		ticket; /* orders the insert among the worker's changes and the pulls it has seen */
};

struct pull {
	uint64_t directory;
	uint64_t round;
	uint64_t invalidation; /* if not 0, handles with an older stamp end here */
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

struct peer_message {
	uint8_t type;
	union {
		struct hello hello;
		struct push push;
		struct ack ack;
		struct mark mark;
		struct pull pull;
		struct answer answer;
		struct end end;
	};
};

void codec_peer_message(struct codec *codec, struct peer_message *message);

enum change_kind {
	CHANGE_ADD = 1,	   /* to the directory's owner: add this entry */
	CHANGE_REMOVE = 2, /* likewise */
	CHANGE_PURGE = 3,  /* to the name's holder: its directory is gone, so it must go too */
};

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
