/* Joins the references to inodes of another shard with the link records that vouch for them. */
#include "fsck/pass.h"

void links_add(struct pass *pass, uint64_t id, uint64_t directory, struct bytes name,
	       bool is_record)
{
	struct fact fact = {id, directory, is_record, .kind = FACT_LINK};

	fact_set_bytes(&fact, name);
	if (is_record || pass_reference_key(pass, directory, name).shard != id_shard(id))
		sorter_add(pass->links, &fact);
}

static bool take_twin(struct pass *pass, const struct fact *fact)
{
	const struct fact *next = sorter_peek(pass->links);
	struct fact twin;

	return next && next->other == fact->other && next->size == fact->size &&
	       memcmp(next->bytes, fact->bytes, fact->size) == 0 &&
	       sorter_take(pass->links, fact->id, FACT_LINK, &twin);
}

void check_links(struct pass *pass)
{
	struct fact fact;

	for (const struct fact *next; (next = sorter_peek(pass->links)) &&
				      sorter_take(pass->links, next->id, FACT_LINK, &fact);) {
		struct bytes name = fact_bytes(&fact);
		struct extra_name storage;
		struct key key =
			link_key(&storage, fact.id, fact.other, name_hash(fact.other, name));

		if (take_twin(pass, &fact))
			continue;
		if (fact.number) {
			pass_report_name(pass, "stray-link", fact.other, name,
					 "does not lead to inode %" PRIu64
					 ", which has a link record of it",
					 fact.id);
			mend_delete(pass, key);
		} else {
			pass_report_name(pass, "missing-link", fact.other, name,
					 "has no link record at inode %" PRIu64, fact.id);
			mend_put(pass, key, name);
		}
	}
	sorter_free(pass->links);
}
