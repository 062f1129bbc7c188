/* The library's UDP socket. It uses plain system calls, since containers often forbid io_uring. */
#pragma once

#include "common/base/error.h"
#include "common/base/util.h"

struct transport;

int transport_open(struct transport **opened, struct error *error);
/* Takes over a socket. NULL if memory ran out. */
struct transport *transport_adopt(int fd);
void transport_close(struct transport *transport);
int transport_fd(const struct transport *transport);

/* Copies the datagram; it leaves with the next flush, or sooner. */
void transport_send(struct transport *transport, struct address to, struct bytes datagram);
void transport_flush(struct transport *transport);

/* Passes on a batch of what has arrived, waiting for it up to wait_us. 0, or -EINTR. */
int transport_receive(struct transport *transport, uint64_t wait_us,
		      void (*receive)(void *context, struct address from, struct bytes datagram),
		      void *context);
