/* UDP sockets with room for bursts. */
#pragma once

#include <netinet/in.h>

#include "common/base/error.h"
#include "common/base/util.h"

#define SOCKET_BUFFER_BYTES (8 * MIB)

/* Returns a bound socket. Several may be shared on one port, and each then gets all broadcasts. */
int udp_open(struct address address, bool shared, struct error *error);

static inline struct sockaddr_in udp_sockaddr(struct address address)
{
	return (struct sockaddr_in){.sin_family = AF_INET,
				    .sin_port = htons(address.port),
				    .sin_addr.s_addr = htonl(address.ip)};
}

/* Writes "10.0.0.1:7410", and returns text. */
#define ADDRESS_TEXT_BYTES sizeof("255.255.255.255:65535")
const char *udp_address_text(char text[ADDRESS_TEXT_BYTES], struct address address);
