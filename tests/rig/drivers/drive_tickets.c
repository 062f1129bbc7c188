/*
 * drive_tickets refusals: sends what the tickets do not cover, over TCP and as datagrams.
 * drive_tickets leftovers: sends the first halves of ten small writes, and one write twice.
 */
#include <errno.h>
#include <unistd.h>

#include "client/connection.h"
#include "common/auth/key_file.h"
#include "common/io/udp.h"
#include "tests/rig/drivers/raw.h"

static struct switchfs *fs;
static char data[PACKET_PIECE_BYTES];

static struct data_header ring_write(const struct raw_file *file, char byte)
{
	struct data_header write = raw_request(file, DATA_WRITE, 0, sizeof(data));

	write.route.count = DEFAULT_COPIES;
	memcpy(write.route.nodes, file->ticket.layout.nodes, DEFAULT_COPIES);
	memset(data, byte, sizeof(data));
	return write;
}

static void store(const struct raw_file *file, char byte)
{
	struct data_header write = ring_write(file, byte);

	must(raw_send(fs, write.route.nodes[0], &write, data));
}

static void expect_copies(const struct raw_file *file, char byte)
{
	for (int slot = 0; slot < DEFAULT_COPIES; slot++) {
		struct data_header read = raw_request(file, DATA_READ, 0, sizeof(data));

		must(raw_send(fs, file->ticket.layout.nodes[slot], &read, data));
		expect(data[0], byte);
	}
}

#define refused(write, status)                                                                     \
	do {                                                                                       \
		expect(raw_send_datagrams(fs, &(write), data), status);                            \
		expect(raw_send(fs, (write).route.nodes[0], &(write), data), status);              \
	} while (0)

static uint8_t outsider(const struct raw_file *file)
{
	return __builtin_ctzll(
		~layout_nodes_of(&file->ticket.layout, layout_all(&file->ticket.layout)));
}

static void forge(const struct raw_file *file, const struct raw_file *reader)
{
	struct data_header write = ring_write(file, 'x');

	write.ticket.signature ^= 1;
	refused(write, -EACCES);
	write = ring_write(reader, 'x');
	write.ticket.rights |= MAY_WRITE;
	refused(write, -EACCES);
	write = ring_write(file, 'x');
	write.ticket.expires_us++;
	refused(write, -EACCES);
	write = ring_write(file, 'x');
	write.route.nodes[1] = write.ticket.nodes[1] = outsider(file);
	refused(write, -EACCES);
}

/* A datagram names its key by the ticket's holder, so it cannot even carry another's ticket. */
static void steal(const struct raw_file *file)
{
	struct data_header write = ring_write(file, 'x');
	struct switchfs *thief;
	struct client_key key;
	struct secret secret;
	struct error error;

	must(secret_load(&secret, control_config(fs), &error));
	key_issue(&key, &secret, KEY_TRUSTED, 0, 0);
	must(control_connect(&thief, control_config(fs), &key, &error));
	expect(raw_send(thief, write.route.nodes[0], &write, data), -EACCES);
	switchfs_disconnect(thief);
}

static void misuse(const struct raw_file *file, const struct raw_file *reader)
{
	struct raw_file writer = raw_open(fs, "/guarded", OPEN_WRITE);
	struct raw_file other = raw_open(fs, "/other", OPEN_WRITE);
	struct data_header write = ring_write(reader, 'x');

	refused(write, -EACCES);
	write = ring_write(&other, 'x');
	write.id = file->ticket.id;
	refused(write, -EACCES);
	write = ring_write(file, 'x');
	write.route.nodes[2] = outsider(file);
	refused(write, -EACCES);
	write = ring_write(file, 'x');
	write.route.nodes[2] = write.route.nodes[1];
	refused(write, -EACCES);
	write = raw_request(reader, DATA_ZERO, 0, MAX_FILE_BYTES);
	expect(raw_send(fs, file->ticket.layout.nodes[0], &write, NULL), -EACCES);
	write = raw_request(&writer, DATA_READ, 0, sizeof(data));
	expect(raw_send(fs, file->ticket.layout.nodes[0], &write, data), -EACCES);
	steal(file);
}

static void refusals(void)
{
	struct raw_file file = raw_open(fs, "/guarded", OPEN_READ | OPEN_WRITE);
	struct raw_file reader = raw_open(fs, "/guarded", OPEN_READ), old = file;

	store(&file, 'a');
	forge(&file, &reader);
	misuse(&file, &reader);
	expect_copies(&file, 'a');

	/* A node that has met a later epoch refuses the earlier, on whichever way it comes. */
	raw_next_epoch(&file);
	store(&file, 'b');
	for (int slot = 1; slot < DEFAULT_COPIES; slot++) {
		struct data_header late = raw_request(&old, DATA_WRITE, 0, sizeof(data));

		expect(raw_send(fs, file.ticket.layout.nodes[slot], &late, data), -EKEYEXPIRED);
	}

	struct data_header write = ring_write(&file, 'x');

	usleep(file.ticket.grant.lifetime_us);
	refused(write, -EKEYEXPIRED);
	raw_next_epoch(&file);
	expect_copies(&file, 'b');
}

/* Sends the first datagram of a write of so many. */
static void send_first(int fd, const struct raw_file *file, uint64_t serial, uint8_t count,
		       char byte)
{
	const struct data_config *node =
		&control_config(fs)->data_nodes[file->ticket.layout.nodes[0]];
	struct sockaddr_in to = udp_sockaddr((struct address){node->ip, node->port});
	struct client_key key;
	struct error error;

	must(key_load(&key, control_config(fs), &error));

	struct {
		struct packet_header header;
		struct packet_opening opening;
		char data[PACKET_PIECE_BYTES];
	} packet = {{.version = DATA_VERSION,
		     .kind = PACKET_WRITE,
		     .count = count,
		     .session = 1,
		     .serial = htole64(serial)},
		    {ticket_encode(&file->ticket), htole64(file->ticket.id), 0,
		     htole32(count * PACKET_PIECE_BYTES), htole32(key.claims.uid),
		     htole32(key.claims.gid), key.claims.role, .route_count = DEFAULT_COPIES},
		    {byte}};

	memcpy(packet.opening.route, file->ticket.layout.nodes, DEFAULT_COPIES);
	packet.header.tag = packet_tag(&packet, sizeof(packet), key.bytes);
	expect(sendto(fd, &packet, sizeof(packet), 0, (struct sockaddr *)&to, sizeof(to)),
	       sizeof(packet));
}

static void await_acks(int fd)
{
	struct packet_header ack;

	for (int i = 0; i < DEFAULT_COPIES; i++) {
		expect(recv(fd, &ack, sizeof(ack), 0), sizeof(ack));
		must(ack.status);
	}
}

static void leftovers(void)
{
	struct raw_file file = raw_open(fs, "/left", OPEN_READ | OPEN_WRITE);
	int fd = socket(AF_INET, SOCK_DGRAM, 0), on = 1;

	must(setsockopt(fd, SOL_SOCKET, SO_NO_CHECK, &on, sizeof(on)));
	must(setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 10},
			sizeof(struct timeval)));
	send_first(fd, &file, 1, 1, 'a');
	await_acks(fd);
	store(&file, 'b');
	send_first(fd, &file, 1, 1, 'a');
	for (uint64_t serial = 2; serial < 12; serial++)
		send_first(fd, &file, serial, 2, 'x');
	usleep(100 * US_PER_MS);
	expect_copies(&file, 'b');
	close(fd);
}

int main(int argc, char **argv)
{
	if (argc != 2)
		errx(2, "usage: drive_tickets refusals|leftovers");
	fs = connect_from("client0");
	(strcmp(argv[1], "refusals") ? leftovers : refusals)();
	switchfs_disconnect(fs);
	return 0;
}
