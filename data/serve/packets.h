/* Small writes that come as datagrams. It sends on those that the kernel has not. */
#pragma once

#include "data/serve/service.h"

struct packets;

/* Listens on the node's port, and has the ring wait for it. */
int packets_open(struct packets **opened, struct service *service, struct error *error);
/* After the ring has ended. */
void packets_close(struct packets *packets);

/* Drops the writes that were begun before that time, whose client must have died. */
void packets_sweep(struct packets *packets, uint64_t before_us);
