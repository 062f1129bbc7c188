/* What any switch must do with a series of frames: the XDP program, and the P4 program too. */
#pragma once

#include "tests/bpf/harness.h"

#define VECTOR_SETS 8
#define VECTOR_WAYS 10

/* Beside the hosts of the harness: no address, and one that no host has. */
#define NOBODY HOSTS
#define STRANGER (HOSTS + 1)

enum outcome {
	/* enum dirty_result comes first */
	IS_MALFORMED = DIRTY_STALE + 1,
	IS_UNAUTHORIZED,
	IS_UNTOUCHED,
	RESTART, /* sends no frame */
};

struct vector {
	const char *name;
	unsigned int outcome;
	unsigned int reaches; /* a bit for each host that gets a copy */
	unsigned int from;
	enum dirty_op op;
	uint32_t set;
	uint32_t tag;
	uint32_t sequence;
	uint16_t sender;
	unsigned int target;
	unsigned int alternative;
	unsigned int repeats; /* so many more, each with the next tag */
	void (*change)(struct frame *frame);
};

extern const struct vector vectors[];
extern const size_t vector_count;
