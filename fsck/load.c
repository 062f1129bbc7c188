/* The first stage: reads every record, and checks what can be told from each by itself. */
#include "fsck/pass.h"

static const char *const kind_names[RECORD_KINDS] = {
	[RECORD_REFERENCE] = "a reference",
	[RECORD_INODE] = "an inode",
	[RECORD_ENTRY] = "an entry",
};

/* Nothing is written while a scan runs. */
static void discard(struct pass *pass, const struct key *key)
{
	struct fact fact = {key->id, key->shard, key->kind, .kind = FACT_RUBBISH};

	fact_set_bytes(&fact, key_name(key));
	sorter_add(pass->rubbish, &fact);
}

static void delete_rubbish(struct pass *pass)
{
	struct fact fact;

	for (const struct fact *next; (next = sorter_peek(pass->rubbish)) &&
				      sorter_take(pass->rubbish, next->id, FACT_RUBBISH, &fact);) {
		uint64_t hash = fact.size ? name_hash(fact.id, fact_bytes(&fact)) : 0;

		mend_delete(pass, (struct key){fact.id, hash, fact.bytes, fact.other, fact.number,
					       fact.size});
	}
	sorter_free(pass->rubbish);
}

static void load_name(struct pass *pass, const struct scanned *record)
{
	const struct key *key = &record->key;
	const char *what = kind_names[key->kind];
	bool is_entry = key->kind == RECORD_ENTRY;
	struct bytes name = key_name(key);
	struct key home =
		is_entry ? entry_key(key->id, name) : pass_reference_key(pass, key->id, name);
	struct codec codec = decoder(record->value);
	struct target target;

	codec_target(&codec, &target);
	if (!codec_is_complete(&codec) || !id_type(target.id) || !name.size) {
		pass_report_name(pass, "undecodable", key->id, name, "has %s that makes no sense",
				 what);
	} else if (key->shard != home.shard) {
		pass_report_name(pass, "misplaced", key->id, name,
				 "has %s in shard %u instead of %u", what, key->shard, home.shard);
	} else if (id_type(key->id) != TYPE_DIRECTORY) {
		pass_report_name(pass, "missing-directory", key->id, name,
				 "has %s, but no directory can have that id", what);
	} else {
		struct fact fact = {key->id, target.id, target.type,
				    .kind = is_entry ? FACT_ENTRY : FACT_REFERENCE};

		fact_set_bytes(&fact, name);
		sorter_add(pass->names, &fact);
		return;
	}
	discard(pass, key);
}

static void load_inode(struct pass *pass, const struct scanned *record)
{
	const struct key *key = &record->key;
	bool is_home = key->shard == id_shard(key->id);
	struct fact fact = {key->id, key->shard, record->is_open, .kind = FACT_UNDECODABLE};
	struct codec codec = decoder(record->value);
	struct inode inode;

	codec_inode(&codec, &inode);
	if (codec_is_complete(&codec) && record->value.size <= INODE_MAX_BYTES &&
	    inode.attributes.id == key->id && id_type(key->id)) {
		fact.kind = is_home ? FACT_INODE : FACT_MISPLACED_INODE;
		fact_set_bytes(&fact, record->value);
		sorter_add(pass->inodes, &fact);
		return;
	}

	pass_report(pass, "undecodable", "inode %" PRIu64 " in shard %u makes no sense", key->id,
		    key->shard);
	if (is_home && id_type(key->id))
		sorter_add(pass->inodes, &fact);
	else
		discard(pass, key);
}

static bool is_sound_link(const struct scanned *record, uint64_t *directory)
{
	struct codec codec = decoder(key_name(&record->key));
	uint64_t hash = 0;

	codec_u8(&codec, &(uint8_t){0});
	codec_u64(&codec, directory);
	codec_u64(&codec, &hash);
	return codec_is_complete(&codec) && record->value.size > 0 &&
	       record->value.size <= NAME_MAX_BYTES && hash == name_hash(*directory, record->value);
}

static void load_extra(struct pass *pass, const struct scanned *record)
{
	const struct key *key = &record->key;
	struct fact fact = {key->id, .kind = FACT_EXTRA};
	uint8_t kind = key->name_size ? key->name[0] : 0;
	uint64_t directory = 0;

	if (kind == EXTRA_CHORE)
		return;
	if (!kind || !id_type(key->id) || key->shard != id_shard(key->id) ||
	    (kind == EXTRA_LINK && !is_sound_link(record, &directory))) {
		pass_report(pass, "undecodable",
			    "an extra record of inode %" PRIu64 " makes no sense", key->id);
		discard(pass, key);
	} else if (kind == EXTRA_LINK) {
		links_add(pass, key->id, directory, record->value, true);
	} else {
		fact_set_bytes(&fact, key_name(key));
		sorter_add(pass->inodes, &fact);
	}
}

static int load_record(void *context, const struct scanned *record)
{
	struct pass *pass = context;

	pass->records[record->key.kind]++;
	if (record->key.kind == RECORD_INODE)
		load_inode(pass, record);
	else if (record->key.kind == RECORD_EXTRA)
		load_extra(pass, record);
	else
		load_name(pass, record);
	return pass->workspace.failure;
}

void load_records(struct pass *pass)
{
	struct workspace *workspace = &pass->workspace;
	const struct fsck_io *io = workspace->io;

	for (int kind = 0; kind < RECORD_KINDS && !workspace->failure; kind++) {
		struct error error;
		int result = io->scan(io->context, kind, load_record, pass, &error);

		if (result && !workspace->failure) {
			workspace->failure = result;
			*workspace->error = error;
		}
	}
	delete_rubbish(pass);
}
