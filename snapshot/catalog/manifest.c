/* A manifest's bytes: a magic, a version, the fields, and a checksum of all that. */
#include "snapshot/catalog/manifest.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

#include "common/base/log.h"
#include "common/wire/codec.h"

#define MAGIC "SwFSsnap"
#define MANIFEST_VERSION 1
#define HEAD_BYTES (sizeof(MAGIC) - 1 + sizeof(uint16_t))
#define TABLE_MIN_BYTES 64 /* of its encoding */
#define TABLE_MAX_BYTES 96
#define FIRST_IN_NAME "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"

const char *const origin_names[ORIGINS] = {"live", "job", "merge", "compaction"};

struct manifest *manifest_new(void)
{
	return must_alloc(sizeof(struct manifest));
}

void manifest_free(struct manifest *manifest)
{
	if (manifest)
		free(manifest->tables.all);
	free(manifest);
}

static bool is_name(const char *name)
{
	return *name && strchr(FIRST_IN_NAME, *name) && !name[strspn(name, FIRST_IN_NAME ".-")] &&
	       !strstr(name, "..") && strlen(name) < SNAPSHOT_NAME_BYTES;
}

int snapshot_name_check(const char *name, struct error *error)
{
	if (is_name(name))
		return 0;
	return error_set(error, EINVAL,
			 "'%.200s' is no name for a snapshot: expected 1 to %d letters, digits and "
			 "._-, with no .. and neither . nor - first",
			 name, SNAPSHOT_NAME_BYTES - 1);
}

/* The format */

static void codec_text(struct codec *codec, char *text, size_t room)
{
	struct bytes bytes = {text, strlen(text)};

	codec_bytes(codec, &bytes, room - 1);
	if (!codec->encoding && codec_require(codec, !memchr(bytes.data, '\0', bytes.size)))
		memcpy(text, bytes.data, bytes.size);
}

static void codec_count(struct codec *codec, uint8_t *count, uint8_t max)
{
	codec_u8(codec, count);
	*count = codec_require(codec, *count <= max) ? *count : 0;
}

static void codec_lists(struct codec *codec, struct manifest *manifest)
{
	codec_count(codec, &manifest->label_count, MAX_LABELS);
	for (int i = 0; i < manifest->label_count; i++)
		codec_text(codec, manifest->labels[i], LABEL_BYTES);
	codec_count(codec, &manifest->store_count, MAX_STORES);
	for (int i = 0; i < manifest->store_count; i++)
		codec_u64(codec, &manifest->stores[i]);
	codec_count(codec, &manifest->ancestor_count, MAX_LINEAGE);
	for (int i = 0; i < manifest->ancestor_count; i++) {
		struct forebear *ancestor = &manifest->ancestors[i];

		codec_u64(codec, &ancestor->id);
		codec_bool(codec, &ancestor->is_parent);
		codec_text(codec, ancestor->name, SNAPSHOT_NAME_BYTES);
		codec_require(codec, is_name(ancestor->name));
	}
}

static void codec_tables(struct codec *codec, struct table_list *tables)
{
	uint64_t count = tables->count;

	codec_varint(codec, &count);
	if (!codec->encoding &&
	    codec_require(codec,
			  count <= MAX_TABLES && count * TABLE_MIN_BYTES <= codec_left(codec)))
		*tables =
			(struct table_list){must_alloc((count + 1) * sizeof(*tables->all)), count};
	for (size_t i = 0; i < tables->count; i++) {
		struct table_info *table = &tables->all[i];

		codec_u64(codec, &table->id.store);
		codec_u64(codec, &table->id.run);
		codec_varint(codec, &table->id.number);
		codec_u8(codec, &table->kind);
		codec_varint(codec, &table->size_bytes);
		codec_varint(codec, &table->records);
		codec_u64(codec, &table->tail_hash);
		codec_raw(codec, table->first, BOUND_BYTES);
		codec_raw(codec, table->last, BOUND_BYTES);
		codec_require(codec, table->id.number < FIRST_DATA_NUMBER &&
					     table->kind < RECORD_KINDS &&
					     table->kind != RECORD_ENTRY);
	}
}

static void codec_manifest(struct codec *codec, struct manifest *manifest)
{
	codec_u64(codec, &manifest->id);
	codec_u64(codec, &manifest->home);
	codec_u64(codec, &manifest->registry);
	codec_i64(codec, &manifest->created_ns);
	codec_u8(codec, &manifest->origin);
	codec_bool(codec, &manifest->has_shadows);
	codec_text(codec, manifest->name, SNAPSHOT_NAME_BYTES);
	codec_text(codec, manifest->source, SOURCE_BYTES);
	codec_lists(codec, manifest);
	codec_varint(codec, &manifest->conflict_count);
	codec_text(codec, manifest->conflicts, CONFLICT_LIST_BYTES);
	codec_varint(codec, &manifest->job);
	codec_varint(codec, &manifest->input_count);
	codec_i64(codec, &manifest->expires_ns);
	codec_varint(codec, &manifest->host);
	codec_varint(codec, &manifest->pid);
	codec_bool(codec, &manifest->is_collector);
	codec_bool(codec, &manifest->has_failed);
	codec_tables(codec, &manifest->tables);
	codec_require(codec, manifest->origin < ORIGINS && manifest->pid <= INT32_MAX &&
				     manifest->input_count <= manifest->tables.count &&
				     (!*manifest->name || is_name(manifest->name)));
}

int manifest_encode(struct manifest *manifest, struct buffer *encoded, struct error *error)
{
	size_t room = 2 * sizeof(*manifest) + manifest->tables.count * TABLE_MAX_BYTES;

	if (manifest->tables.count > MAX_TABLES)
		return error_set(
			error, E2BIG,
			"more than %d tables; run `switchfs snapshot compact` on the inputs",
			MAX_TABLES);

	struct codec codec = encoder(must_alloc(room), room);

	codec_raw(&codec, MAGIC, strlen(MAGIC));
	codec_u16(&codec, &(uint16_t){MANIFEST_VERSION});
	codec_manifest(&codec, manifest);
	codec_u64(&codec, &(uint64_t){XXH3_64bits(codec.start, codec_done(&codec).size)});
	*encoded = (struct buffer){codec.start, codec_done(&codec).size};
	if (!codec.failed)
		return 0;
	free(codec.start);
	return error_set(error, EINVAL, "a manifest cannot be encoded");
}

int manifest_decode(struct manifest **decoded, struct bytes encoded, struct error *error)
{
	struct codec codec = decoder(encoded);
	uint16_t version = 0;
	uint64_t checksum;

	if (encoded.size < HEAD_BYTES + sizeof(checksum) ||
	    memcmp(encoded.data, MAGIC, strlen(MAGIC)))
		return error_set(error, EBADMSG, "it is no manifest");
	codec.at += strlen(MAGIC);
	codec_u16(&codec, &version);
	if (version != MANIFEST_VERSION)
		return error_set(error, EPROTO, "it has format %u, and this build reads %d",
				 version, MANIFEST_VERSION);
	codec.end -= sizeof(checksum);
	memcpy(&checksum, codec.end, sizeof(checksum));
	if (le64toh(checksum) != XXH3_64bits(encoded.data, encoded.size - sizeof(checksum)))
		return error_set(error, EBADMSG, "it is damaged: it fails its checksum");

	struct manifest *manifest = manifest_new();

	codec_manifest(&codec, manifest);
	manifest->checksum = checksum;
	if (codec_is_complete(&codec)) {
		*decoded = manifest;
		return 0;
	}
	manifest_free(manifest);
	return error_set(error, EBADMSG, "it is damaged: a field makes no sense");
}

/* Lists */

int manifest_add_store(struct manifest *manifest, uint64_t store, struct error *error)
{
	for (int i = 0; i < manifest->store_count; i++)
		if (manifest->stores[i] == store)
			return 0;
	if (manifest->store_count == MAX_STORES)
		return error_set(error, E2BIG, "more than %d stores", MAX_STORES);
	manifest->stores[manifest->store_count++] = store;
	return 0;
}

void manifest_add_ancestor(struct manifest *manifest, const struct forebear *ancestor)
{
	for (int i = 0; i < manifest->ancestor_count; i++)
		if (manifest->ancestors[i].id == ancestor->id)
			return;
	if (manifest->ancestor_count < MAX_LINEAGE)
		manifest->ancestors[manifest->ancestor_count++] = *ancestor;
}

int manifest_depend(struct manifest *manifest, const struct manifest *other, struct error *error)
{
	int result = 0;

	manifest->has_shadows |= other->has_shadows;
	for (int i = 0; i < other->store_count && !result; i++)
		result = manifest_add_store(manifest, other->stores[i], error);
	return result;
}

int manifest_descend(struct manifest *manifest, struct manifest *const *parents, size_t count,
		     struct error *error)
{
	int result = 0;

	for (size_t i = 0; i < count && !result; i++) {
		struct forebear parent = {parents[i]->id, true, ""};

		memcpy(parent.name, parents[i]->name, sizeof(parent.name));
		manifest_add_ancestor(manifest, &parent);
		result = manifest_depend(manifest, parents[i], error);
	}
	for (int rank = 0; rank < MAX_LINEAGE; rank++) {
		for (size_t i = 0; i < count; i++) {
			struct forebear ancestor = parents[i]->ancestors[rank];

			ancestor.is_parent = false;
			if (rank < parents[i]->ancestor_count)
				manifest_add_ancestor(manifest, &ancestor);
		}
	}
	return result;
}

void manifest_add_conflict(struct manifest *manifest, const char *path)
{
	size_t used = strlen(manifest->conflicts);
	char line[4 * PATH_MAX];

	manifest->conflict_count++;
	if (strlen(text_escape(line, sizeof(line), path)) + 1 < CONFLICT_LIST_BYTES - used)
		stpcpy(stpcpy(manifest->conflicts + used, line), "\n");
}

int manifest_add_label(struct manifest *manifest, const char *label, struct error *error)
{
	if (!*label || *label == '=' || strlen(label) >= LABEL_BYTES)
		return error_set(error, EINVAL,
				 "label '%.80s': expected KEY or KEY=VALUE, of at most %d bytes",
				 label, LABEL_BYTES - 1);
	if (manifest->label_count == MAX_LABELS)
		return error_set(error, EINVAL, "more than %d labels", MAX_LABELS);
	memcpy(manifest->labels[manifest->label_count++], label, strlen(label) + 1);
	return 0;
}

bool manifest_has_label(const struct manifest *manifest, const char *label)
{
	size_t size = strlen(label);

	for (int i = 0; i < manifest->label_count; i++)
		if (!strncmp(manifest->labels[i], label, size) &&
		    (!manifest->labels[i][size] ||
		     (manifest->labels[i][size] == '=' && !strchr(label, '='))))
			return true;
	return false;
}
