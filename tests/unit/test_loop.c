/* The event loop and the echo, over loopback. */
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/io/echo.h"
#include "common/io/loop.h"
#include "common/io/udp.h"
#include "common/wire/envelope.h"

#include <cmocka.h>

#define PATIENCE_US (10 * US_PER_S)

static struct loop *loop;
static struct error error;
static struct address addresses[2], last_sender;
static int sockets[2];
static size_t received, last_size;
static uint64_t sum;

static void receive(void *context, struct address from, struct bytes datagram)
{
	uint32_t number = 0;

	(void)context;
	memcpy(&number, datagram.data, min_u64(datagram.size, sizeof(number)));
	sum += number;
	received++;
	last_size = datagram.size;
	last_sender = from;
}

static int begin(void **state)
{
	(void)state;
	received = sum = 0;
	for (int i = 0; i < 2; i++) {
		struct sockaddr_in name = {0};
		socklen_t size = sizeof(name);

		sockets[i] = udp_open((struct address){INADDR_LOOPBACK, 0}, false, &error);
		assert_int_equal(getsockname(sockets[i], (struct sockaddr *)&name, &size), 0);
		addresses[i] = (struct address){INADDR_LOOPBACK, ntohs(name.sin_port)};
	}
	return 0;
}

static int end(void **state)
{
	(void)state;
	loop_free(loop);
	loop = NULL;
	return close(sockets[0]) | close(sockets[1]);
}

static void open_loop(int socket_count)
{
	if (loop_new(&loop, receive, NULL, &error)) {
		print_message("skipped: %s\n", error.text);
		skip();
	}
	for (int i = 0; i < socket_count; i++)
		assert_int_equal(loop_add_socket(loop, sockets[i], &error), 0);
}

static void turn_until(size_t count, size_t batch)
{
	uint64_t deadline_us = clock_monotonic_us() + PATIENCE_US;

	while (received < count) {
		size_t before = received;

		assert_true(clock_monotonic_us() < deadline_us);
		assert_int_equal(loop_turn(loop, deadline_us, batch, &error), 0);
		assert_true(received - before <= batch);
	}
}

/* Each burst is larger than the send slots, and together they use every buffer several times. */
static void bursts_arrive_in_bounded_batches(void **state)
{
	const uint32_t total = 3000, burst = 300;

	(void)state;
	open_loop(2);
	for (uint32_t number = 1; number <= total; number++) {
		loop_send(loop, addresses[number % 2], (struct bytes){&number, sizeof(number)});
		if (number % burst == 0)
			turn_until(number, 7);
	}
	assert_int_equal(sum, total * (total + 1) / 2);
	assert_int_equal(last_sender.ip, INADDR_LOOPBACK);
	assert_int_equal(last_sender.port, addresses[0].port);
}

static void oversized_and_empty_datagrams_show_as_such(void **state)
{
	static const size_t sizes[] = {0, LARGE_DATAGRAM_BYTES, LARGE_DATAGRAM_BYTES + 1, 9000};
	static const char bytes[9000];
	struct sockaddr_in to = udp_sockaddr(addresses[0]);

	(void)state;
	open_loop(1);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		sendto(sockets[1], bytes, sizes[i], 0, (struct sockaddr *)&to, sizeof(to));
		turn_until(i + 1, 1);
		assert_in_range(last_size, min_u64(sizes[i], LARGE_DATAGRAM_BYTES + 1), sizes[i]);
	}
}

static void each_signal_ends_one_wait(void **state)
{
	int fd;

	(void)state;
	open_loop(1);
	fd = eventfd(0, 0);
	loop_add_eventfd(loop, fd);
	for (int i = 0; i < 3; i++) {
		uint64_t deadline_us = clock_monotonic_us() + PATIENCE_US;

		eventfd_write(fd, 1);
		assert_int_equal(loop_turn(loop, deadline_us, 1, &error), 0);
		assert_true(clock_monotonic_us() < deadline_us);

		deadline_us = clock_monotonic_us() + US_PER_MS;
		assert_int_equal(loop_turn(loop, deadline_us, 1, &error), 0);
		assert_true(clock_monotonic_us() >= deadline_us);
	}
	close(fd);
}

static void *serve_echo(void *fd)
{
	echo_serve(*(int *)fd);
	return NULL;
}

static void echo_answers_only_requests(void **state)
{
	const struct echo echoes[] = {{.kind = ECHO_REPLY}, {.kind = ECHO_REQUEST, .slot = 5}};
	const struct echo expected = {.kind = ECHO_REPLY, .slot = 5};
	uint32_t head;
	pthread_t thread;

	(void)state;
	open_loop(1);
	assert_int_equal(pthread_create(&thread, NULL, serve_echo, &sockets[1]), 0);
	loop_send(loop, addresses[1], (struct bytes){echoes, 0});
	loop_send(loop, addresses[1], (struct bytes){echoes, sizeof(echoes[0])});
	loop_send(loop, addresses[1], (struct bytes){&echoes[1], sizeof(echoes[1])});
	turn_until(1, 8);
	shutdown(sockets[1], SHUT_RD);
	pthread_join(thread, NULL);
	memcpy(&head, &expected, sizeof(head));
	assert_int_equal(sum, head);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(bursts_arrive_in_bounded_batches, begin, end),
		cmocka_unit_test_setup_teardown(oversized_and_empty_datagrams_show_as_such, begin,
						end),
		cmocka_unit_test_setup_teardown(each_signal_ends_one_wait, begin, end),
		cmocka_unit_test_setup_teardown(echo_answers_only_requests, begin, end),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
