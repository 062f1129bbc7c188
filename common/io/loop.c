/* Multishot receives into rings of provided buffers, and sends in batches. */
#include "common/io/loop.h"

#include <assert.h>
#include <errno.h>
#include <liburing.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/io/udp.h"
#include "common/wire/envelope.h"

#define SEND_SLOTS 256
#define RECEIVE_BUFFERS 512 /* of each socket, so that a flood on one cannot starve another */
#define RECEIVE_BUFFER_BYTES (LARGE_DATAGRAM_BYTES + 64)
#define COMPLETIONS 8192
#define SEND_TAG LOOP_MAX_SOURCES
#define NEEDS_LINUX "SwitchFS needs Linux 6.0 or later"

_Static_assert(RECEIVE_BUFFER_BYTES > sizeof(struct io_uring_recvmsg_out) +
					      sizeof(struct sockaddr_in) + LARGE_DATAGRAM_BYTES,
	       "a datagram that is cut must still be too long");

struct source {
	int fd;
	bool armed;
	struct io_uring_buf_ring *ring; /* NULL for an eventfd */
	uint8_t (*buffers)[RECEIVE_BUFFER_BYTES];
};

struct outgoing {
	struct msghdr header;
	struct iovec vector;
	struct sockaddr_in to;
	uint8_t bytes[LARGE_DATAGRAM_BYTES];
};

struct loop {
	struct io_uring uring;
	loop_receive_fn *receive;
	void *context;
	struct msghdr receive_layout;
	struct source sources[LOOP_MAX_SOURCES];
	unsigned int source_count;
	int send_fd;
	unsigned int outgoing_count;
	struct outgoing outgoing[SEND_SLOTS];
};

static int setup(struct io_uring *uring, unsigned int flags)
{
	struct io_uring_params parameters = {
		.flags = flags | IORING_SETUP_CQSIZE | IORING_SETUP_SUBMIT_ALL,
		.cq_entries = COMPLETIONS,
	};

	return io_uring_queue_init_params(SEND_SLOTS + LOOP_MAX_SOURCES, uring, &parameters);
}

int loop_new(struct loop **out, loop_receive_fn *receive, void *context, struct error *error)
{
	struct loop *loop = must_alloc(sizeof(*loop));
	int result = setup(&loop->uring, IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN);

	if (result == -EINVAL)
		result = setup(&loop->uring, IORING_SETUP_COOP_TASKRUN);
	if (!result) {
		loop->receive = receive;
		loop->context = context;
		loop->receive_layout.msg_namelen = sizeof(struct sockaddr_in);
		loop->send_fd = -1;
		*out = loop;
		return 0;
	}
	free(loop);
	if (result == -EINVAL)
		return error_set(error, EINVAL, "io_uring is too old: " NEEDS_LINUX);
	if (result == -ENOMEM)
		return error_set(error, ENOMEM, "io_uring: out of memory; raise `ulimit -l`");
	if (result == -EPERM || result == -EACCES || result == -ENOSYS)
		return error_set(error, -result,
				 "io_uring is forbidden or missing here (%s): set the sysctl "
				 "kernel.io_uring_disabled to 0, or allow it in the container's "
				 "seccomp profile",
				 strerror(-result));
	return error_errno(error, -result, "io_uring");
}

void loop_free(struct loop *loop)
{
	if (!loop)
		return;
	/* A receive that is still armed must not find the buffers once they are freed. */
	for (unsigned int i = 0; i < loop->source_count; i++) {
		if (loop->sources[i].ring)
			io_uring_unregister_buf_ring(&loop->uring, (int)i);
		free(loop->sources[i].ring);
		free(loop->sources[i].buffers);
	}
	io_uring_queue_exit(&loop->uring);
	free(loop);
}

static void provide(struct source *source, unsigned short buffer)
{
	io_uring_buf_ring_add(source->ring, source->buffers[buffer], RECEIVE_BUFFER_BYTES, buffer,
			      RECEIVE_BUFFERS - 1, 0);
	io_uring_buf_ring_advance(source->ring, 1);
}

int loop_add_socket(struct loop *loop, int fd, struct error *error)
{
	const size_t ring_bytes = RECEIVE_BUFFERS * sizeof(struct io_uring_buf);
	struct io_uring_buf_reg registration = {.ring_entries = RECEIVE_BUFFERS,
						.bgid = loop->source_count};
	struct source *source = &loop->sources[loop->source_count];
	void *ring;
	int result;

	assert(loop->source_count < LOOP_MAX_SOURCES);
	if (posix_memalign(&ring, getpagesize(), ring_bytes))
		return error_errno(error, ENOMEM, "receive buffers");
	memset(ring, 0, ring_bytes);
	registration.ring_addr = (uintptr_t)ring;
	result = io_uring_register_buf_ring(&loop->uring, &registration, 0);
	if (result) {
		free(ring);
		return error_set(error, -result, "io_uring buffer ring: %s; " NEEDS_LINUX,
				 strerror(-result));
	}
	*source =
		(struct source){.fd = fd,
				.ring = ring,
				.buffers = must_alloc(RECEIVE_BUFFERS * sizeof(*source->buffers))};
	for (unsigned short buffer = 0; buffer < RECEIVE_BUFFERS; buffer++)
		provide(source, buffer);
	loop->source_count++;
	if (loop->send_fd < 0)
		loop->send_fd = fd;
	return 0;
}

void loop_add_eventfd(struct loop *loop, int fd)
{
	assert(loop->source_count < LOOP_MAX_SOURCES);
	loop->sources[loop->source_count++] = (struct source){.fd = fd};
}

/* A send that may not wait ends within its submission, so the slots are free after that. */
static void reclaim_slots(struct loop *loop)
{
	if (!io_uring_sq_ready(&loop->uring))
		loop->outgoing_count = 0;
}

void loop_send(struct loop *loop, struct address to, struct bytes datagram)
{
	struct outgoing *outgoing;
	struct io_uring_sqe *sqe;

	assert(datagram.size <= LARGE_DATAGRAM_BYTES);
	if (loop->outgoing_count == SEND_SLOTS) {
		io_uring_submit(&loop->uring);
		reclaim_slots(loop);
	}
	if (loop->outgoing_count == SEND_SLOTS)
		return;

	outgoing = &loop->outgoing[loop->outgoing_count++];
	memcpy(outgoing->bytes, datagram.data, datagram.size);
	outgoing->to = udp_sockaddr(to);
	outgoing->vector = (struct iovec){outgoing->bytes, datagram.size};
	outgoing->header = (struct msghdr){.msg_name = &outgoing->to,
					   .msg_namelen = sizeof(outgoing->to),
					   .msg_iov = &outgoing->vector,
					   .msg_iovlen = 1};
	sqe = io_uring_get_sqe(&loop->uring);
	io_uring_prep_sendmsg(sqe, loop->send_fd, &outgoing->header, MSG_DONTWAIT);
	io_uring_sqe_set_flags(sqe, IOSQE_CQE_SKIP_SUCCESS);
	io_uring_sqe_set_data64(sqe, SEND_TAG);
}

static void arm(struct loop *loop, unsigned int number)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&loop->uring);
	struct source *source = &loop->sources[number];

	if (source->ring) {
		io_uring_prep_recvmsg_multishot(sqe, source->fd, &loop->receive_layout, 0);
		io_uring_sqe_set_flags(sqe, IOSQE_BUFFER_SELECT);
		sqe->buf_group = number;
	} else {
		io_uring_prep_poll_multishot(sqe, source->fd, POLLIN);
	}
	io_uring_sqe_set_data64(sqe, number);
	source->armed = true;
}

static int submit_and_wait(struct loop *loop, uint64_t deadline_us)
{
	struct __kernel_timespec timeout;
	struct io_uring_cqe *cqe;
	uint64_t wait_us;

	if (deadline_us == NEVER)
		return io_uring_submit_and_wait(&loop->uring, 1);
	wait_us = deadline_us - min_u64(clock_monotonic_us(), deadline_us);
	if (!wait_us)
		return io_uring_submit_and_get_events(&loop->uring);
	timeout = (struct __kernel_timespec){wait_us / US_PER_S, wait_us % US_PER_S * NS_PER_US};
	return io_uring_submit_and_wait_timeout(&loop->uring, &cqe, 1, &timeout, NULL);
}

static void deliver(struct loop *loop, struct source *source, unsigned short buffer, int size)
{
	struct msghdr *layout = &loop->receive_layout;
	struct io_uring_recvmsg_out *out =
		io_uring_recvmsg_validate(source->buffers[buffer], size, layout);

	if (out) {
		const struct sockaddr_in *from = io_uring_recvmsg_name(out);

		loop->receive(loop->context,
			      (struct address){ntohl(from->sin_addr.s_addr), ntohs(from->sin_port)},
			      (struct bytes){io_uring_recvmsg_payload(out, layout),
					     io_uring_recvmsg_payload_length(out, size, layout)});
	}
	provide(source, buffer);
}

static bool is_transient(int result)
{
	return result == -ETIME || result == -EINTR || result == -EAGAIN || result == -EBUSY ||
	       result == -ENOBUFS || result == -ENOMEM || result == -ECANCELED;
}

static int take_completions(struct loop *loop, size_t max_datagrams, struct error *error)
{
	struct io_uring_cqe *cqe;

	while (max_datagrams && io_uring_cq_ready(&loop->uring) &&
	       !io_uring_peek_cqe(&loop->uring, &cqe)) {
		uint64_t number = cqe->user_data;
		unsigned int flags = cqe->flags;
		int result = cqe->res;

		io_uring_cqe_seen(&loop->uring, cqe);
		if (number == SEND_TAG) /* it failed, and counts as lost */
			continue;
		loop->sources[number].armed = flags & IORING_CQE_F_MORE;
		if (flags & IORING_CQE_F_BUFFER) {
			deliver(loop, &loop->sources[number], flags >> IORING_CQE_BUFFER_SHIFT,
				result);
			max_datagrams--;
		}
		if (result == -EINVAL)
			return error_set(error, EINVAL,
					 "io_uring has no multishot receive: " NEEDS_LINUX);
		if (result < 0 && !is_transient(result))
			return error_errno(error, -result, "receive");
	}
	return 0;
}

int loop_turn(struct loop *loop, uint64_t deadline_us, size_t max_datagrams, struct error *error)
{
	int result;

	for (unsigned int number = 0; number < loop->source_count; number++)
		if (!loop->sources[number].armed)
			arm(loop, number);
	result = submit_and_wait(loop, deadline_us);
	if (result < 0 && !is_transient(result))
		return error_errno(error, -result, "io_uring");
	reclaim_slots(loop);
	return take_completions(loop, max_datagrams, error);
}
