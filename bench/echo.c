/* The yardstick: empty requests, one to a datagram, to a bare echo loop and back. */
#include "common/io/echo.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bench/bench.h"
#include "common/io/udp.h"

#define LOSS_TIMEOUT_US (50 * US_PER_MS)
#define SILENCE_TIMEOUT_NS (3 * NS_PER_S)

struct slot {
	uint32_t sequence;
	uint64_t sent_ns; /* 0: not in flight */
};

struct batch {
	struct mmsghdr headers[ECHO_BATCH];
	struct iovec vectors[ECHO_BATCH];
	struct echo echoes[ECHO_BATCH];
};

struct asker {
	struct bench *bench;
	int fd;
	struct slot *slots;
	uint64_t started;
	struct batch in;
	struct batch out;
	unsigned int queued;
};

static void init_batch(struct batch *batch)
{
	for (int i = 0; i < ECHO_BATCH; i++) {
		batch->vectors[i] = (struct iovec){&batch->echoes[i], sizeof(batch->echoes[i])};
		batch->headers[i].msg_hdr =
			(struct msghdr){.msg_iov = &batch->vectors[i], .msg_iovlen = 1};
	}
}

/* What cannot be sent counts as lost when its time is up. */
static void flush(struct asker *asker)
{
	if (asker->queued)
		sendmmsg(asker->fd, asker->out.headers, asker->queued, 0);
	asker->queued = 0;
}

static void ask(struct asker *asker, uint16_t number, uint64_t now_ns)
{
	struct slot *slot = &asker->slots[number];

	slot->sent_ns = now_ns;
	asker->out.echoes[asker->queued++] =
		(struct echo){.kind = ECHO_REQUEST, .slot = number, .sequence = ++slot->sequence};
	if (asker->queued == ECHO_BATCH)
		flush(asker);
}

static void start_next(struct asker *asker, uint16_t number, uint64_t now_ns)
{
	asker->slots[number].sent_ns = 0;
	if (asker->started == asker->bench->ops)
		return;
	asker->started++;
	ask(asker, number, now_ns);
}

static void take_reply(struct asker *asker, const struct echo *echo, uint64_t now_ns)
{
	const struct slot *slot;

	if (echo->kind != ECHO_REPLY || echo->slot >= asker->bench->depth)
		return;
	slot = &asker->slots[echo->slot];
	if (!slot->sent_ns || slot->sequence != echo->sequence)
		return;
	meter_record(&asker->bench->meter, slot->sent_ns, now_ns);
	start_next(asker, echo->slot, now_ns);
}

static void ask_lost_again(struct asker *asker, uint64_t now_ns)
{
	for (uint64_t number = 0; number < asker->bench->depth; number++) {
		uint64_t sent_ns = asker->slots[number].sent_ns;

		if (sent_ns && now_ns - sent_ns >= LOSS_TIMEOUT_US * NS_PER_US) {
			asker->bench->meter.lost++;
			ask(asker, number, now_ns);
		}
	}
}

static int exchange(struct asker *asker)
{
	struct bench *bench = asker->bench;
	uint64_t now_ns = meter_now_ns(), heard_ns = now_ns, swept_ns = now_ns;

	for (uint64_t number = 0; number < bench->depth; number++)
		start_next(asker, number, now_ns);
	while (bench->meter.ops < bench->ops) {
		uint64_t answered = bench->meter.ops;
		int count;

		flush(asker);
		count = recvmmsg(asker->fd, asker->in.headers, min_u64(bench->depth, ECHO_BATCH),
				 MSG_WAITFORONE, NULL);
		if (count < 0 && errno != EAGAIN && errno != EINTR)
			return -errno;
		now_ns = meter_now_ns();
		for (int i = 0; i < count; i++)
			take_reply(asker, &asker->in.echoes[i], now_ns);
		if (bench->meter.ops > answered)
			heard_ns = now_ns;
		if (now_ns - heard_ns > SILENCE_TIMEOUT_NS)
			return -ETIMEDOUT;
		if (now_ns - swept_ns >= LOSS_TIMEOUT_US * NS_PER_US) {
			ask_lost_again(asker, now_ns);
			swept_ns = now_ns;
		}
	}
	return 0;
}

static int run(struct bench *bench, int fd, struct address server)
{
	struct timeval timeout = {.tv_usec = LOSS_TIMEOUT_US};
	struct sockaddr_in name = udp_sockaddr(server);
	struct asker asker = {.bench = bench, .fd = fd};
	int result;

	if (connect(fd, (struct sockaddr *)&name, sizeof(name)) ||
	    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)))
		return -errno;
	asker.slots = must_alloc(bench->depth * sizeof(*asker.slots));
	init_batch(&asker.in);
	init_batch(&asker.out);
	meter_start(&bench->meter, "echo", bench->ops);
	result = exchange(&asker);
	meter_stop(&bench->meter);
	free(asker.slots);
	return result;
}

void bench_echo(struct bench *bench, const struct config *config)
{
	const struct host_config *host = config->hosts;
	char text[ADDRESS_TEXT_BYTES];
	struct address server;
	struct error error;
	int fd, result;

	while (!host->present || !host->echo_port) {
		if (++host == config->hosts + MAX_HOSTS) {
			meter_fail(&bench->meter, "echo",
				   "no host has an echo loop; set echo_port in an [mdsN] section");
			return;
		}
	}
	fd = udp_open((struct address){INADDR_ANY, 0}, false, &error);
	if (fd < 0) {
		meter_fail(&bench->meter, "echo", error.text);
		return;
	}
	server = (struct address){host->ip, host->echo_port};
	result = run(bench, fd, server);
	if (result)
		meter_fail(&bench->meter, udp_address_text(text, server), strerror(-result));
	close(fd);
}
