/* Sends and receives in batches. A datagram that cannot be sent is lost, and resent in time. */
#include "client/transport.h"

#include <errno.h>
#include <netinet/in.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/wire/envelope.h"

#define BATCH 32
#define RECEIVE_BUFFER_BYTES (2 << 20)

struct batch {
	struct mmsghdr messages[BATCH];
	struct iovec vectors[BATCH];
	struct sockaddr_in addresses[BATCH];
	uint8_t data[BATCH][LARGE_DATAGRAM_BYTES];
};

struct transport {
	int fd;
	unsigned unsent;
	struct batch in, out;
};

static void wire_up(struct batch *batch)
{
	for (int i = 0; i < BATCH; i++) {
		batch->vectors[i] = (struct iovec){batch->data[i], LARGE_DATAGRAM_BYTES};
		batch->messages[i].msg_hdr =
			(struct msghdr){.msg_name = &batch->addresses[i],
					.msg_namelen = sizeof(struct sockaddr_in),
					.msg_iov = &batch->vectors[i],
					.msg_iovlen = 1};
	}
}

struct transport *transport_adopt(int fd)
{
	struct transport *transport = calloc(1, sizeof(*transport));

	if (!transport) {
		close(fd);
		return NULL;
	}
	transport->fd = fd;
	wire_up(&transport->in);
	wire_up(&transport->out);
	return transport;
}

int transport_open(struct transport **opened, struct error *error)
{
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), size = RECEIVE_BUFFER_BYTES;

	if (fd < 0)
		return error_errno(error, errno, "opening a UDP socket");
	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)) < 0)
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
	*opened = transport_adopt(fd);
	return *opened ? 0 : error_errno(error, ENOMEM, "connecting");
}

void transport_close(struct transport *transport)
{
	if (transport)
		close(transport->fd);
	free(transport);
}

int transport_fd(const struct transport *transport)
{
	return transport->fd;
}

void transport_flush(struct transport *transport)
{
	for (unsigned done = 0; done < transport->unsent;) {
		int sent = sendmmsg(transport->fd, transport->out.messages + done,
				    transport->unsent - done, MSG_DONTWAIT);

		done += sent > 0 ? sent : 1;
	}
	transport->unsent = 0;
}

void transport_send(struct transport *transport, struct address to, struct bytes datagram)
{
	struct batch *out = &transport->out;
	unsigned i = transport->unsent++;

	out->addresses[i] = (struct sockaddr_in){
		.sin_family = AF_INET, .sin_port = htons(to.port), .sin_addr = {htonl(to.ip)}};
	out->vectors[i].iov_len = datagram.size;
	memcpy(out->data[i], datagram.data, datagram.size);
	if (transport->unsent == BATCH)
		transport_flush(transport);
}

int transport_receive(struct transport *transport, uint64_t wait_us,
		      void (*receive)(void *context, struct address from, struct bytes datagram),
		      void *context)
{
	struct timespec wait = {(time_t)(wait_us / US_PER_S),
				(long)(wait_us % US_PER_S) * NS_PER_US};
	struct pollfd readable = {.fd = transport->fd, .events = POLLIN};
	struct batch *in = &transport->in;

	if (wait_us > 0 && ppoll(&readable, 1, &wait, NULL) < 0 && errno == EINTR)
		return -EINTR;

	int count = recvmmsg(transport->fd, in->messages, BATCH, MSG_DONTWAIT, NULL);

	for (int i = 0; i < count; i++)
		receive(context,
			(struct address){ntohl(in->addresses[i].sin_addr.s_addr),
					 ntohs(in->addresses[i].sin_port)},
			(struct bytes){in->data[i], in->messages[i].msg_len});
	return 0;
}
