/*
 * drive_rows every|some PATH: leaves a coded row as a writer does that dies with a new version
 * staged on a set of nodes, or staged on all and committed on a set. A reader that then cannot
 * reach any allowed set of nodes must get the old row or the new one, and the next writer must go
 * on from there.
 */
#include <errno.h>
#include <fcntl.h>
#include <sodium.h>

#include "common/auth/key_file.h"
#include "common/data/coding.h"
#include "tests/rig/drivers/raw.h"

#define MAX_ROW_BYTES (LAYOUT_SLOTS * CELL_BYTES)
#define CLOSED_PORT 9

static uint8_t old_row[MAX_ROW_BYTES], new_row[MAX_ROW_BYTES], found[MAX_ROW_BYTES];
static struct switchfs *fs;
static struct raw_file file;
static const char *path;
static size_t row_bytes;
static uint16_t all;

static void write_at(const uint8_t *data, size_t size, int64_t offset)
{
	struct switchfs_file *opened;

	must(switchfs_open(fs, path, O_WRONLY, 0, &opened));
	expect(switchfs_pwrite(opened, data, size, offset), (int64_t)size);
	must(switchfs_close(opened));
}

static int64_t read_without(uint16_t cells)
{
	static struct config config;
	struct switchfs_file *opened;
	struct switchfs *reader = NULL;
	struct client_key key;
	struct error error;

	config = *control_config(fs);
	config.data.failover_us = __builtin_popcount(cells) > file.ticket.layout.policy.parities
					  ? 100 * US_PER_MS
					  : config.data.failover_us;
	FOR_EACH_BIT(cell, cells)
		config.data_nodes[file.ticket.layout.nodes[cell]].port = CLOSED_PORT;
	must(key_load(&key, &config, &error) ?: control_connect(&reader, &config, &key, &error));
	must(switchfs_open(reader, path, O_RDONLY, 0, &opened));

	int64_t size = switchfs_pread(opened, found, row_bytes, 0);

	must(switchfs_close(opened));
	switchfs_disconnect(reader);
	return size;
}

static bool has_found(const uint8_t *row)
{
	return !memcmp(found, row, row_bytes);
}

static void die_with(uint16_t staged, uint16_t committed, uint64_t version)
{
	struct policy policy = file.ticket.layout.policy;
	uint8_t *cells[LAYOUT_SLOTS];

	randombytes_buf(new_row, row_bytes);
	FOR_EACH_BIT(cell, all)
		cells[cell] = new_row + cell * CELL_BYTES;
	coding_rebuild(policy, cells, CELL_BYTES, SLOT_BIT(policy.pieces) - 1,
		       all & -SLOT_BIT(policy.pieces));
	FOR_EACH_BIT(cell, staged) {
		struct data_header peek = raw_request(&file, DATA_CELL_READ, 0, 0);
		struct data_header stage = raw_request(&file, DATA_CELL_STAGE, 0, CELL_BYTES);

		must(raw_send(fs, file.ticket.layout.nodes[cell], &peek, NULL));
		stage.version = version;
		stage.staged = peek.version;
		must(raw_send(fs, file.ticket.layout.nodes[cell], &stage, cells[cell]));
	}
	FOR_EACH_BIT(cell, committed) {
		struct data_header commit = raw_request(&file, DATA_CELL_SETTLE, 0, 0);

		commit.version = version;
		commit.flags = DATA_COMMITS;
		must(raw_send(fs, file.ticket.layout.nodes[cell], &commit, NULL));
	}
}

static void check_losses(void)
{
	for (uint16_t lost = 0; lost <= all; lost++) {
		if (lost && __builtin_popcount(lost) != file.ticket.layout.policy.parities)
			continue;
		expect(read_without(lost), (int64_t)row_bytes);
		if (!has_found(old_row) && !has_found(new_row))
			errx(1, "without the cells %#x, the row is wrong", lost);
	}
}

/* The first time, the next writer has to wait for the dead one and raise the epoch itself. */
static void play(uint16_t staged, uint16_t committed)
{
	static uint64_t version;

	raw_next_epoch(&file);
	die_with(staged, committed, ++version);
	check_losses();
	if (version > 1)
		raw_next_epoch(&file);
	if (staged == all)
		memcpy(old_row, new_row, row_bytes);
	randombytes_buf(old_row + version * 1000, 100);
	write_at(old_row + version * 1000, 100, (int64_t)version * 1000);
	expect(read_without(SLOT_BIT(file.ticket.layout.policy.parities) - 1), (int64_t)row_bytes);
	expect(has_found(old_row), true);
}

int main(int argc, char **argv)
{
	if (argc != 3)
		errx(2, "usage: drive_rows every|some PATH");
	path = argv[2];
	fs = connect_from("client0");
	file = raw_open(fs, path, OPEN_WRITE);
	row_bytes = layout_row_bytes(&file.ticket.layout);
	all = layout_group(&file.ticket.layout, 0);
	randombytes_buf(old_row, row_bytes);
	write_at(old_row, row_bytes, 0);

	for (uint16_t cells = 1; cells <= all; cells += strcmp(argv[1], "every") ? 255 : 1) {
		play(cells, 0);
		play(all, cells);
	}
	expect(read_without(SLOT_BIT(file.ticket.layout.policy.parities + 1) - 1), -EIO);
	switchfs_disconnect(fs);
	return 0;
}
