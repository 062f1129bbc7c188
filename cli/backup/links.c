/* Open addressing in a mapped file, whose pages the kernel can evict. */
#include "cli/backup/links.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <xxhash.h>

#include "common/io/scratch.h"

#define FIRST_CAPACITY 64

struct link_slot {
	uint64_t key;
	uint8_t value[LINK_VALUE_BYTES];
};

static struct link_slot *slot_of(const struct link_table *table, uint64_t key)
{
	uint64_t at = XXH3_64bits(&key, sizeof(key)) % table->capacity;

	while (table->slots[at].key && table->slots[at].key != key)
		at = (at + 1) % table->capacity;
	return &table->slots[at];
}

const void *link_table_find(const struct link_table *table, uint64_t key)
{
	const struct link_slot *slot = table->slots ? slot_of(table, key) : NULL;

	return slot && slot->key ? slot->value : NULL;
}

/* The blocks are allocated first, so that a full disk is an error and not a SIGBUS. */
static int grow(struct link_table *table)
{
	struct link_table larger = {.capacity = max_u64(2 * table->capacity, FIRST_CAPACITY),
				    .count = table->count};
	size_t size = larger.capacity * sizeof(struct link_slot);
	int fd = scratch_open();

	if (fd < 0)
		return fd;

	int result = -posix_fallocate(fd, 0, size);

	larger.slots =
		result ? MAP_FAILED : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	close(fd);
	if (larger.slots == MAP_FAILED)
		return result ?: -ENOMEM;
	for (uint64_t i = 0; i < table->capacity; i++)
		if (table->slots[i].key)
			*slot_of(&larger, table->slots[i].key) = table->slots[i];
	link_table_free(table);
	*table = larger;
	return 0;
}

int link_table_add(struct link_table *table, uint64_t key, struct bytes value, struct error *error)
{
	int result = 2 * table->count >= table->capacity ? grow(table) : 0;

	assert(key && value.size <= LINK_VALUE_BYTES);
	if (result)
		return scratch_error(error, -result);

	struct link_slot *slot = slot_of(table, key);

	slot->key = key;
	memcpy(slot->value, value.data, value.size);
	table->count++;
	return 0;
}

void link_table_free(struct link_table *table)
{
	if (table->slots)
		munmap(table->slots, table->capacity * sizeof(struct link_slot));
}
