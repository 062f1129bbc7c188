/* What is in use, as a set of hashes of eight bytes each. A collision only keeps garbage. */
#pragma once

#include "snapshot/tables/table.h"

/* Zeroed, it is empty. */
struct marks {
	uint64_t *all;
	size_t count, sorted, room;
};

void marks_add(struct marks *marks, uint64_t mark);
bool marks_have(struct marks *marks, uint64_t mark);
void marks_free(struct marks *marks);

uint64_t mark_of_object(struct object_id id);
uint64_t mark_of_shadow(uint64_t id, uint64_t token);

/* Marks the objects and shadows that have the data of the files in these tables. */
int marks_add_contents(struct marks *marks, struct run *run, const struct table_info *tables,
		       size_t count);
