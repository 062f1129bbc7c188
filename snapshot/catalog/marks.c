/* An array that is sorted, and rid of repeats, when it is full or is asked. */
#include "snapshot/catalog/marks.h"

#include <stdlib.h>
#include <xxhash.h>

#include "snapshot/contents/content.h"
#include "snapshot/tables/stack.h"

static int compare(const void *a, const void *b)
{
	uint64_t x = *(const uint64_t *)a, y = *(const uint64_t *)b;

	return (x > y) - (x < y);
}

static void sort(struct marks *marks)
{
	size_t kept = 0;

	if (marks->sorted == marks->count)
		return;
	qsort(marks->all, marks->count, sizeof(uint64_t), compare);
	for (size_t i = 0; i < marks->count; i++)
		if (!kept || marks->all[i] != marks->all[kept - 1])
			marks->all[kept++] = marks->all[i];
	marks->sorted = marks->count = kept;
}

void marks_add(struct marks *marks, uint64_t mark)
{
	if (marks->count == marks->room) {
		sort(marks);
		marks->room = 2 * marks->count + 1024;
		marks->all = must_realloc(marks->all, marks->room * sizeof(uint64_t));
	}
	marks->all[marks->count++] = mark;
}

bool marks_have(struct marks *marks, uint64_t mark)
{
	sort(marks);
	return marks->count && bsearch(&mark, marks->all, marks->count, sizeof(mark), compare);
}

void marks_free(struct marks *marks)
{
	free(marks->all);
	*marks = (struct marks){0};
}

uint64_t mark_of_object(struct object_id id)
{
	return XXH3_64bits(&id, sizeof(id));
}

uint64_t mark_of_shadow(uint64_t id, uint64_t token)
{
	return XXH3_64bits_withSeed(&id, sizeof(id), token);
}

static bool mark_content(void *marks, struct bytes encoded, struct bytes value)
{
	struct content content;
	struct key key;

	if (key_decode(&key, RECORD_EXTRA, encoded) && is_content_name(key_name(&key)) &&
	    content_decode(&content, value))
		marks_add(marks, content.shadow ? mark_of_shadow(content.shadow, content.token)
						: mark_of_object(content.object));
	return true;
}

int marks_add_contents(struct marks *marks, struct run *run, const struct table_info *tables,
		       size_t count)
{
	struct stack *stack = stack_new(run, tables, count);
	int result = stack_scan(stack, RECORD_EXTRA, NO_KEY, NO_KEY, mark_content, marks);

	stack_free(stack);
	return result;
}
