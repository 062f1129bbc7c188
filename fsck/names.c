/* The second stage: joins each directory's references with its entries. References are right. */
#include "fsck/pass.h"

static void tell_target(struct pass *pass, const struct fact *name, enum fact_kind kind)
{
	struct fact fact = {name->other, name->id, name->number, .kind = kind};

	fact_set_bytes(&fact, fact_bytes(name));
	sorter_add(pass->inodes, &fact);
	if (name->id == ROOT_ID)
		lost_avoid_name(pass, fact_bytes(name));
}

static bool take_entry(struct pass *pass, const struct fact *reference, struct fact *entry)
{
	const struct fact *next = sorter_peek(pass->names);

	return next && next->size == reference->size &&
	       memcmp(next->bytes, reference->bytes, next->size) == 0 &&
	       sorter_take(pass->names, reference->id, FACT_ENTRY, entry);
}

static void check_reference(struct pass *pass, const struct fact *reference)
{
	uint64_t directory = reference->id, id = reference->other;
	struct bytes name = fact_bytes(reference);
	uint8_t type = fitting_type(id, reference->number);
	struct fact entry;

	if (reference->number != type) {
		pass_report_name(pass, "wrong-type", directory, name,
				 "gives inode %" PRIu64 " a type that it does not have", id);
		mend_target(pass, pass_reference_key(pass, directory, name), id, type);
	}
	tell_target(pass, reference, FACT_NAME);
	links_add(pass, id, directory, name, false);

	if (!take_entry(pass, reference, &entry))
		pass_report_name(pass, "missing-entry", directory, name, "is not listed");
	else if (entry.other != id || entry.number != type)
		pass_report_name(pass, "wrong-entry", directory, name,
				 "is listed as inode %" PRIu64 " of type %" PRIu64
				 ", but is inode %" PRIu64 " of type %u",
				 entry.other, entry.number, id, type);
	else
		return;
	mend_target(pass, entry_key(directory, name), id, type);
}

static void check_directory(struct pass *pass, uint64_t directory)
{
	struct fact contents = {directory, .kind = FACT_CONTENTS}, fact;

	for (;;) {
		if (sorter_take(pass->names, directory, FACT_REFERENCE, &fact)) {
			check_reference(pass, &fact);
			contents.other++;
			contents.number += id_type(fact.other) == TYPE_DIRECTORY;
		} else if (sorter_take(pass->names, directory, FACT_ENTRY, &fact)) {
			tell_target(pass, &fact, FACT_STRAY);
		} else {
			break;
		}
	}
	sorter_add(pass->inodes, &contents);
}

void check_names(struct pass *pass)
{
	for (const struct fact *next; (next = sorter_peek(pass->names));)
		check_directory(pass, next->id);
	sorter_free(pass->names);
}
