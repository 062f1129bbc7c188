/* Payloads go from and to the transfers' own buffers, with no copy in between. */
#include "client/access/stream.h"

#include <errno.h>
#include <netinet/in.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#define MAX_VECTORS 64

int stream_open(struct stream *stream, struct address address, int epoll_fd, void *epoll_data)
{
	struct sockaddr_in to = {.sin_family = AF_INET,
				 .sin_port = htons(address.port),
				 .sin_addr = {htonl(address.ip)}};
	struct epoll_event event = {EPOLLIN | EPOLLOUT | EPOLLET, {.ptr = epoll_data}};
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

	if (fd < 0)
		return -errno;
	data_socket_tune(fd);
	if ((connect(fd, (struct sockaddr *)&to, sizeof(to)) && errno != EINPROGRESS) ||
	    epoll_ctl(epoll_fd, EPOLL_CTL_ADD, fd, &event)) {
		int result = -errno;

		close(fd);
		return result;
	}
	*stream = (struct stream){.fd = fd};
	TAILQ_INIT(&stream->transfers);
	return 0;
}

/* With a reset, so that the kernel does not go on to deliver a write that was given up. */
void stream_close(struct stream *stream, struct transfers *unanswered)
{
	setsockopt(stream->fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0},
		   sizeof(struct linger));
	close(stream->fd);
	TAILQ_CONCAT(unanswered, &stream->transfers, link);
}

void stream_add(struct stream *stream, struct transfer *transfer)
{
	transfer->header.serial = ++stream->serial;
	TAILQ_INSERT_TAIL(&stream->transfers, transfer, link);
	stream->unsent = stream->unsent ?: transfer;
	stream->unsealed = stream->unsealed ?: transfer;
}

/* Seals only what is about to leave, so that the payload is still in the cache when it does. */
static size_t gather(struct stream *stream, struct iovec vectors[MAX_VECTORS])
{
	size_t count = 0, size = 0, skip = stream->sent_bytes;

	for (struct transfer *transfer = stream->unsent;
	     transfer && count < MAX_VECTORS - 1 && size < DATA_MAX_PAYLOAD_BYTES;
	     transfer = TAILQ_NEXT(transfer, link)) {
		const struct iovec parts[] = {{transfer->sealed, DATA_HEADER_BYTES},
					      {transfer->data, transfer->header.payload_bytes}};

		if (transfer == stream->unsealed) {
			data_header_seal(&stream->requests, &transfer->header, transfer->data,
					 transfer->sealed);
			stream->unsealed = TAILQ_NEXT(transfer, link);
		}
		for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
			size_t skipped = min_u64(skip, parts[i].iov_len);

			skip -= skipped;
			size += parts[i].iov_len - skipped;
			if (skipped < parts[i].iov_len)
				vectors[count++] =
					(struct iovec){(uint8_t *)parts[i].iov_base + skipped,
						       parts[i].iov_len - skipped};
		}
	}
	return count;
}

int stream_send(struct stream *stream)
{
	while (stream->unsent && !stream->is_blocked) {
		struct iovec vectors[MAX_VECTORS];
		struct msghdr message = {.msg_iov = vectors, .msg_iovlen = gather(stream, vectors)};
		ssize_t sent = sendmsg(stream->fd, &message, MSG_NOSIGNAL);

		if (sent < 0 && errno != EAGAIN)
			return -errno;
		stream->is_blocked = sent < 0;
		stream->sent_bytes += sent < 0 ? 0 : sent;
		while (stream->unsent &&
		       stream->sent_bytes >=
			       DATA_HEADER_BYTES + stream->unsent->header.payload_bytes) {
			stream->sent_bytes -=
				DATA_HEADER_BYTES + stream->unsent->header.payload_bytes;
			stream->unsent = TAILQ_NEXT(stream->unsent, link);
		}
	}
	return 0;
}

static size_t reply_room(const struct transfer *transfer)
{
	return data_reply_has_payload(transfer->header.opcode) ? transfer->header.size : 0;
}

static int match_reply(struct stream *stream)
{
	struct transfer *transfer = TAILQ_FIRST(&stream->transfers);

	stream->reply = data_header_decode(stream->header);
	if (stream->reply.protocol != DATA_VERSION)
		return -EPROTONOSUPPORT;
	while (transfer != stream->unsent && transfer->header.serial != stream->reply.serial)
		transfer = TAILQ_NEXT(transfer, link);
	if (transfer == stream->unsent || stream->reply.payload_bytes > reply_room(transfer))
		return -EPROTO;
	stream->answered = transfer;
	return 0;
}

/* Reads until the reply has `end` bytes, of which those from `start` go to the buffer. */
static int fill(struct stream *stream, uint8_t *buffer, size_t start, size_t end)
{
	while (stream->received_bytes < end) {
		ssize_t got = recv(stream->fd, buffer + stream->received_bytes - start,
				   end - stream->received_bytes, 0);

		if (got <= 0)
			return got ? -errno : -ECONNRESET;
		stream->received_bytes += got;
	}
	return 0;
}

int stream_receive(struct stream *stream, struct transfer **transfer)
{
	int result = 0;

	if (!stream->answered)
		result = fill(stream, stream->header, 0, DATA_HEADER_BYTES) ?: match_reply(stream);
	if (!result)
		result = fill(stream, stream->answered->data, DATA_HEADER_BYTES,
			      DATA_HEADER_BYTES + stream->reply.payload_bytes);
	if (result)
		return result == -EAGAIN ? 0 : result;

	struct transfer *answered = stream->answered;
	struct bytes payload = {answered->data, stream->reply.payload_bytes};

	/* A node that has another key, or none, cannot tag its answer to the proof. */
	if (!data_is_authentic(&stream->replies, stream->header, payload))
		return answered->header.opcode == DATA_PROVE ? -EKEYREJECTED : -EBADMSG;
	if (payload.size < reply_room(answered))
		memset(answered->data + payload.size, 0, reply_room(answered) - payload.size);
	answered->reply = stream->reply;
	TAILQ_REMOVE(&stream->transfers, answered, link);
	stream->answered = NULL;
	stream->received_bytes = 0;
	*transfer = answered;
	return 1;
}
