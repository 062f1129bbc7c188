/* Requests to data nodes as a client sends them that keeps to no rule, or dies half way. */
#pragma once

#include "client/access/link.h"
#include "common/wire/request.h"
#include "tests/rig/drivers/driver.h"

struct raw_file {
	struct switchfs *fs;
	struct handle handle;
	struct ticket ticket;
};

/* It is made if need be. The flags are OPEN_READ and OPEN_WRITE. */
struct raw_file raw_open(struct switchfs *fs, const char *path, uint8_t flags);
/* Has the file's epoch raised, and takes a ticket of the new one. */
void raw_next_epoch(struct raw_file *file);

struct data_header raw_request(const struct raw_file *file, uint8_t opcode, uint64_t offset,
			       uint64_t size);

/* Both give the answer's status. The first replaces the request with the reply. */
int raw_send(struct switchfs *fs, uint8_t node, struct data_header *request, void *data);
int raw_send_datagrams(struct switchfs *fs, const struct data_header *request, void *data);
