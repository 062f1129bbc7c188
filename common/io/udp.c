/* Opens and binds UDP sockets. */
#include "common/io/udp.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#define BIND_PATIENCE_US US_PER_S
#define BIND_PAUSE_US (2 * US_PER_MS)

const char *udp_address_text(char text[ADDRESS_TEXT_BYTES], struct address address)
{
	uint32_t ip = address.ip;

	snprintf(text, ADDRESS_TEXT_BYTES, "%u.%u.%u.%u:%u", ip >> 24, ip >> 16 & 255,
		 ip >> 8 & 255, ip & 255, address.port);
	return text;
}

/* Without privilege the kernel grants what net.core.rmem_max and wmem_max allow. */
static void grow_buffer(int fd, int forced_option, int option)
{
	int size = SOCKET_BUFFER_BYTES;

	if (setsockopt(fd, SOL_SOCKET, forced_option, &size, sizeof(size)))
		setsockopt(fd, SOL_SOCKET, option, &size, sizeof(size));
}

/* The kernel takes an io_uring apart after its process has ended, and holds the port meanwhile. */
static int bind_patiently(int fd, struct address address)
{
	struct sockaddr_in name = udp_sockaddr(address);
	uint64_t deadline_us = clock_monotonic_us() + BIND_PATIENCE_US;

	while (bind(fd, (struct sockaddr *)&name, sizeof(name))) {
		int code = errno;

		if (code != EADDRINUSE || clock_monotonic_us() > deadline_us)
			return code;
		usleep(BIND_PAUSE_US);
	}
	return 0;
}

int udp_open(struct address address, bool shared, struct error *error)
{
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), reuse = shared, code;
	char text[ADDRESS_TEXT_BYTES];

	if (fd < 0)
		return error_errno(error, errno, "socket");
	grow_buffer(fd, SO_RCVBUFFORCE, SO_RCVBUF);
	grow_buffer(fd, SO_SNDBUFFORCE, SO_SNDBUF);
	setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &reuse, sizeof(reuse));
	code = bind_patiently(fd, address);
	if (!code)
		return fd;

	close(fd);
	udp_address_text(text, address);
	if (code == EADDRNOTAVAIL)
		return error_set(error, code,
				 "%s: this host has no such address; check --host and the config",
				 text);
	if (code == EADDRINUSE)
		return error_set(error, code,
				 "%s: the port is in use; stop its user, or configure another",
				 text);
	return error_errno(error, code, "%s", text);
}
