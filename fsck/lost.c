/* The last stage: names lost inodes in the root, as lost+found-ID or else lost+found-ID.SUFFIX. */
#include <stdio.h>
#include <stdlib.h>

#include "fsck/pass.h"

#define PREFIX "lost+found-"

void lost_avoid_name(struct pass *pass, struct bytes name)
{
	char text[NAME_MAX_BYTES + 1] = "", *end;
	struct fact fact = {.kind = FACT_TAKEN};

	memcpy(text, name.data, name.size);
	if (strncmp(text, PREFIX, strlen(PREFIX)) != 0)
		return;
	fact.id = strtoull(text + strlen(PREFIX), &end, 10);
	fact.other = *end == '.' ? strtoull(end + 1, NULL, 10) : 0;
	sorter_add(pass->lost, &fact);
}

static void attach(struct pass *pass, uint64_t id, uint64_t suffix)
{
	char text[NAME_MAX_BYTES + 1];
	struct bytes name = {text, snprintf(text, sizeof(text), PREFIX "%" PRIu64, id)};

	if (suffix)
		name.size +=
			snprintf(text + name.size, sizeof(text) - name.size, ".%" PRIu64, suffix);
	mend_target(pass, reference_key(ROOT_ID, name), id);
	mend_target(pass, entry_key(ROOT_ID, name), id);
}

void attach_lost(struct pass *pass)
{
	for (const struct fact *next; (next = sorter_peek(pass->lost));) {
		uint64_t id = next->id, suffix = 0;
		struct fact fact;

		while (sorter_take(pass->lost, id, FACT_TAKEN, &fact))
			suffix += fact.other == suffix;
		if (sorter_take(pass->lost, id, FACT_LOST, &fact))
			attach(pass, id, suffix);
	}
	sorter_free(pass->lost);
}
