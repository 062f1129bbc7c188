/* Small replicated writes over UDP, which the nodes' kernels can pass on. Private to link.c. */
#pragma once

#include "client/access/link.h"

struct datagrams;

/* NULL if there is no memory or no socket. */
struct datagrams *datagrams_new(struct links *links, const struct config *config,
				const struct client_key *key, uint64_t session, int epoll_fd);
/* Ends what is left with -ECANCELED. */
void datagrams_free(struct datagrams *datagrams);

/* False if too many are unanswered, or if some were lost of late. */
bool datagrams_send(struct datagrams *datagrams, struct transfer *transfer);
