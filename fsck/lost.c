/* The last stage: names lost inodes in the root, as lost+found-ID.SUFFIX. */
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
	if (*end != '.')
		return;
	fact.other = strtoull(end + 1, NULL, 10);
	sorter_add(pass->lost, &fact);
}

static struct bytes lost_name(char text[NAME_MAX_BYTES], uint64_t id, uint64_t suffix)
{
	return (struct bytes){
		text, snprintf(text, NAME_MAX_BYTES, PREFIX "%" PRIu64 ".%" PRIu64, id, suffix)};
}

/* Placed by file, one suffix in SHARDS puts the name in its inode's shard: it needs no link record.
 */
static uint64_t next_suffix(const struct pass *pass, uint64_t id, uint64_t suffix)
{
	char text[NAME_MAX_BYTES];

	do
		suffix++;
	while (pass->workspace.io->placement == PLACE_BY_FILE &&
	       pass_reference_key(pass, ROOT_ID, lost_name(text, id, suffix)).shard !=
		       id_shard(id));
	return suffix;
}

void attach_lost(struct pass *pass)
{
	for (const struct fact *next; pass->mends && (next = sorter_peek(pass->lost));) {
		uint64_t id = next->id, suffix = next_suffix(pass, id, 0);
		char text[NAME_MAX_BYTES];
		struct fact fact;

		while (sorter_take(pass->lost, id, FACT_TAKEN, &fact))
			if (fact.other == suffix)
				suffix = next_suffix(pass, id, suffix);
		if (sorter_take(pass->lost, id, FACT_LOST, &fact)) {
			struct bytes name = lost_name(text, id, suffix);
			struct key reference = pass_reference_key(pass, ROOT_ID, name);
			struct extra_name storage;

			if (reference.shard != id_shard(id))
				mend_put(pass, link_key(&storage, id, ROOT_ID, reference.hash),
					 name);
			mend_target(pass, reference, id, id_type(id));
			mend_target(pass, entry_key(ROOT_ID, name), id, id_type(id));
		}
	}
	sorter_free(pass->lost);
}
