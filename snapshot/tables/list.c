/* Lists of tables, and the bounds of their keys. */
#include <stdlib.h>
#include <string.h>

#include "snapshot/tables/table.h"

const uint8_t table_kinds[TABLE_KINDS] = {RECORD_REFERENCE, RECORD_INODE, RECORD_EXTRA};

void table_list_add(struct table_list *list, const struct table_info *tables, size_t count)
{
	if (!count)
		return;
	list->all = must_realloc(list->all, (list->count + count) * sizeof(*tables));
	memcpy(list->all + list->count, tables, count * sizeof(*tables));
	list->count += count;
}

void table_list_free(struct table_list *list)
{
	free(list->all);
	*list = (struct table_list){0};
}

size_t table_list_shared(const struct table_list *a, const struct table_list *b)
{
	size_t count = 0;

	while (count < min_u64(a->count, b->count) &&
	       !memcmp(&a->all[count].id, &b->all[count].id, sizeof(struct object_id)))
		count++;
	return count;
}

void bound_of(uint8_t bound[BOUND_BYTES], struct bytes key)
{
	if (key.size >= BOUND_BYTES) {
		memcpy(bound, key.data, BOUND_BYTES);
		return;
	}
	memset(bound, 0, BOUND_BYTES);
	memcpy(bound, key.data, key.size);
}

int bytes_compare(struct bytes a, struct bytes b)
{
	int order = memcmp(a.data, b.data, min_u64(a.size, b.size));

	return order ?: (a.size > b.size) - (a.size < b.size);
}
