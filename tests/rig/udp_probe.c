/*
 * Numbered datagrams, for counting what a rig's network loses and duplicates.
 *
 *   udp_probe send IP PORT COUNT BURST   sends bursts, with a millisecond between them
 *   udp_probe count PORT                 at SIGTERM, prints how many came: "DISTINCT ALL"
 */
#include <arpa/inet.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_COUNT 1000000
#define MAX_BURST 1024
#define BUFFER_BYTES (256 << 20)
#define QUIET_US 100000

static volatile sig_atomic_t told_to_stop;

static uint32_t number(const char *text, uint32_t max)
{
	unsigned long value = strtoul(text, NULL, 10);

	if (value < 1 || value > max) {
		fprintf(stderr, "%s: expected 1 to %u\n", text, max);
		exit(2);
	}
	return value;
}

static void check(bool ok, const char *call)
{
	if (!ok) {
		perror(call);
		exit(1);
	}
}

static void send_bursts(int fd, uint32_t count, uint32_t burst)
{
	static struct mmsghdr messages[MAX_BURST];
	static struct iovec parts[MAX_BURST];
	static uint32_t numbers[MAX_BURST];

	for (uint32_t sent = 0; sent < count;) {
		uint32_t size = count - sent < burst ? count - sent : burst;
		int done;

		for (uint32_t i = 0; i < size; i++) {
			numbers[i] = sent + i;
			parts[i] = (struct iovec){&numbers[i], sizeof(numbers[i])};
			messages[i].msg_hdr =
				(struct msghdr){.msg_iov = &parts[i], .msg_iovlen = 1};
		}
		done = sendmmsg(fd, messages, size, 0);
		check(done > 0, "sendmmsg");
		sent += done;
		usleep(1000);
	}
}

static void on_signal(int signal_number)
{
	told_to_stop = signal_number;
}

static void count_arrivals(int fd, const struct sockaddr_in *address)
{
	const struct timeval quiet = {.tv_usec = QUIET_US};
	const int buffer_bytes = BUFFER_BYTES;
	unsigned int distinct = 0, all = 0;
	static bool seen[MAX_COUNT];

	signal(SIGTERM, on_signal);
	check(!setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &buffer_bytes, sizeof(buffer_bytes)) &&
		      !setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &quiet, sizeof(quiet)),
	      "setsockopt");
	check(!bind(fd, (const struct sockaddr *)address, sizeof(*address)), "bind");

	for (bool last_wait = false, came = true; came || !last_wait;) {
		uint32_t got;

		last_wait = told_to_stop;
		came = recv(fd, &got, sizeof(got), 0) == sizeof(got) && got < MAX_COUNT;
		if (came) {
			distinct += !seen[got];
			seen[got] = true;
			all++;
		}
	}
	printf("%u %u\n", distinct, all);
}

int main(int argc, char **argv)
{
	struct sockaddr_in address = {.sin_family = AF_INET};
	int fd = socket(AF_INET, SOCK_DGRAM, 0);

	check(fd >= 0, "socket");
	if (argc == 3 && !strcmp(argv[1], "count")) {
		address.sin_port = htons(number(argv[2], UINT16_MAX));
		count_arrivals(fd, &address);
		return 0;
	}
	if (argc == 6 && !strcmp(argv[1], "send") && inet_aton(argv[2], &address.sin_addr)) {
		address.sin_port = htons(number(argv[3], UINT16_MAX));
		check(!connect(fd, (struct sockaddr *)&address, sizeof(address)), "connect");
		send_bursts(fd, number(argv[4], MAX_COUNT), number(argv[5], MAX_BURST));
		return 0;
	}
	fputs("Usage: udp_probe send IP PORT COUNT BURST | count PORT\n", stderr);
	return 2;
}
