/* The bare echo that `bench echo` measures. It carries nothing of the file system's protocol. */
#pragma once

#include "common/base/util.h"

#define ECHO_BATCH 128

/* Only requests are answered, so that two loops cannot be set on each other. */
enum echo_kind {
	ECHO_REQUEST = 'e',
	ECHO_REPLY = 'E',
};

struct echo {
	uint8_t kind;
	uint8_t unused;
	uint16_t slot; /* these two are the asker's, in its byte order */
	uint32_t sequence;
};

/* Answers on a bound socket, until that is shut down. */
void echo_serve(int fd);
