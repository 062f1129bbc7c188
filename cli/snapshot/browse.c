/* `switchfs snapshot list`, `show` and `diff`. */
#include <errno.h>
#include <stdlib.h>
#include <time.h>

#include "cli/shared/json.h"
#include "cli/snapshot/common.h"
#include "common/base/log.h"
#include "snapshot/trees/compare.h"

static json_t *json_id(uint64_t id)
{
	return json_sprintf(ID_FORMAT, id);
}

/* As json_set_text() does for a member, but with no exact form beside it. */
static void append_text(json_t *array, const char *text)
{
	json_t *holder = json_object();

	json_set_text(holder, "text", text);
	json_array_append(array, json_object_get(holder, "text"));
	json_decref(holder);
}

static json_t *describe(const struct manifest *manifest)
{
	json_t *labels = json_array(), *parents = json_array();
	uint64_t size_bytes = 0, own_bytes = 0;

	for (int i = 0; i < manifest->label_count; i++)
		append_text(labels, manifest->labels[i]);
	for (int i = 0; i < manifest->ancestor_count; i++)
		if (manifest->ancestors[i].is_parent)
			json_array_append_new(parents, json_string(manifest->ancestors[i].name));
	for (size_t i = 0; i < manifest->tables.count; i++) {
		size_bytes += manifest->tables.all[i].size_bytes;
		own_bytes += i < manifest->input_count ? 0 : manifest->tables.all[i].size_bytes;
	}

	json_t *object =
		json_pack("{ss so ss sI so so sI sI sb}", "name", manifest->name, "id",
			  json_id(manifest->id), "origin", origin_names[manifest->origin],
			  "created_ns", (json_int_t)manifest->created_ns, "labels", labels,
			  "parents", parents, "table_bytes", (json_int_t)size_bytes, "delta_bytes",
			  (json_int_t)own_bytes, "needs_cluster", manifest->has_shadows);

	json_set_text(object, "source", manifest->source);
	return object;
}

static const char *text_in(const json_t *object, const char *name)
{
	return json_string_value(json_object_get(object, name));
}

static json_int_t number_in(const json_t *object, const char *name)
{
	return json_integer_value(json_object_get(object, name));
}

static void print_text(const char *before, const char *text)
{
	size_t size = 4 * strlen(text) + 1;
	char *escaped = must_realloc(NULL, size);

	printf("%s%s", before, text_escape(escaped, size, text));
	free(escaped);
}

static void print_time(const json_t *snapshot)
{
	time_t seconds = number_in(snapshot, "created_ns") / NS_PER_S;
	struct tm parts = {0};
	char text[32];

	gmtime_r(&seconds, &parts);
	strftime(text, sizeof(text), "%FT%TZ", &parts);
	fputs(text, stdout);
}

static void print_each(const json_t *array, const char *before)
{
	for (size_t i = 0; i < json_array_size(array); i++)
		print_text(before, json_string_value(json_array_get(array, i)));
}

/* list */

struct listing {
	const struct invocation *invocation;
	json_t **found;
	size_t count;
	bool has_damage;
};

static int keep_if_wanted(void *context, struct object_store *store, const char *object,
			  struct manifest *manifest)
{
	struct listing *listing = context;
	const struct invocation *invocation = listing->invocation;
	const char *prefix = invocation->prefix ?: "";

	(void)store, (void)object;
	for (unsigned int i = 0; i < invocation->label_count; i++)
		if (!manifest_has_label(manifest, invocation->labels[i]))
			return 0;
	if (strncmp(manifest->name, prefix, strlen(prefix)))
		return 0;
	listing->found = must_realloc(listing->found, (listing->count + 1) * sizeof(json_t *));
	listing->found[listing->count++] = describe(manifest);
	return 0;
}

static void note_damage(void *listing, const struct error *error)
{
	((struct listing *)listing)->has_damage = cli_fail("%s", error->text);
}

static int by_name(const void *a, const void *b)
{
	return strcmp(text_in(*(json_t *const *)a, "name"), text_in(*(json_t *const *)b, "name"));
}

int verb_list(struct invocation *invocation)
{
	struct listing listing = {.invocation = invocation};
	json_t *all = json_array();
	int result = catalog_visit(&invocation->catalog,
				   &(struct browsing){keep_if_wanted, note_damage, &listing},
				   &invocation->error);

	if (listing.count)
		qsort(listing.found, listing.count, sizeof(json_t *), by_name);
	for (size_t i = 0; i < listing.count; i++) {
		json_t *snapshot = listing.found[i];

		json_array_append_new(all, snapshot);
		if (invocation->json)
			continue;
		printf("%-24s @%s  ", text_in(snapshot, "name"), text_in(snapshot, "id"));
		print_time(snapshot);
		printf("  %s", text_in(snapshot, "origin"));
		print_each(json_object_get(snapshot, "labels"), "  ");
		putchar('\n');
	}
	if (invocation->json && !result)
		json_print(json_pack("{sO}", "snapshots", all));
	json_decref(all);
	free(listing.found);
	if (!result && listing.has_damage)
		return error_set(&invocation->error, EBADMSG, "some snapshots could not be listed");
	return result;
}

/* show */

static json_t *describe_table(const struct catalog *catalog, const struct table_info *table)
{
	static const char *const kinds[RECORD_KINDS] = {
		[RECORD_REFERENCE] = "names", [RECORD_INODE] = "inodes", [RECORD_EXTRA] = "extras"};
	const struct object_store *store =
		stores_find(&catalog->run.stores, table->id.store, &(struct error){0});
	char name[OBJECT_NAME_BYTES];
	json_t *object =
		json_pack("{ss ss sI sI so}", "object", object_name(name, table->id), "kind",
			  kinds[table->kind], "records", (json_int_t)table->records, "bytes",
			  (json_int_t)table->size_bytes, "store_id", json_id(table->id.store));

	if (store)
		json_set_text(object, "store", store->location);
	return object;
}

/* The most tables of one kind whose bounds share a key: what a lookup may have to search. */
static size_t overlap_of(const struct table_list *tables)
{
	size_t most = 0;

	for (const struct table_info *a = tables->all; a < tables->all + tables->count; a++) {
		size_t count = 0;

		for (const struct table_info *b = tables->all; b < tables->all + tables->count; b++)
			count += a->kind == b->kind &&
				 memcmp(b->first, a->first, BOUND_BYTES) <= 0 &&
				 memcmp(a->first, b->last, BOUND_BYTES) <= 0;
		most = max_u64(most, count);
	}
	return most;
}

static json_t *describe_fully(const struct catalog *catalog, struct manifest *manifest)
{
	json_t *object = describe(manifest);
	json_t *lineage = json_array(), *tables = json_array(), *conflicts = json_array();
	char *rest;

	for (const struct forebear *each = manifest->ancestors;
	     each < manifest->ancestors + manifest->ancestor_count; each++)
		json_array_append_new(lineage,
				      json_pack("{ss so sb}", "name", each->name, "id",
						json_id(each->id), "is_parent", each->is_parent));
	for (size_t i = 0; i < manifest->tables.count; i++)
		json_array_append_new(tables, describe_table(catalog, &manifest->tables.all[i]));
	for (char *path = strtok_r(manifest->conflicts, "\n", &rest); path;
	     path = strtok_r(NULL, "\n", &rest))
		append_text(conflicts, path);
	json_object_set_new(object, "lineage", lineage);
	json_object_set_new(object, "tables", tables);
	json_object_set_new(object, "conflicts", conflicts);
	json_set_number(object, "conflict_count", (int64_t)manifest->conflict_count);
	json_set_number(object, "overlap", (int64_t)overlap_of(&manifest->tables));
	return object;
}

static void print_fully(const struct manifest *manifest, const json_t *snapshot)
{
	printf("name       %s\nid         @" ID_FORMAT "\ncreated    ", manifest->name,
	       manifest->id);
	print_time(snapshot);
	printf("\norigin     %s", origin_names[manifest->origin]);
	print_text(*manifest->source ? ": " : "", manifest->source);
	print_each(json_object_get(snapshot, "labels"), "\nlabel      ");
	for (int i = 0; i < manifest->ancestor_count; i++)
		printf("\n%-10s %s (@" ID_FORMAT ")",
		       manifest->ancestors[i].is_parent ? "parent" : "ancestor",
		       manifest->ancestors[i].name, manifest->ancestors[i].id);
	printf("\ntables     %zu, of %lld bytes; %lld bytes are its own; a lookup searches up to "
	       "%lld",
	       manifest->tables.count, number_in(snapshot, "table_bytes"),
	       number_in(snapshot, "delta_bytes"), number_in(snapshot, "overlap"));
	printf("\ndata       in %u store%s%s", manifest->store_count,
	       manifest->store_count == 1 ? "" : "s",
	       manifest->has_shadows ? " and a cluster" : "");
	if (manifest->conflict_count)
		printf("\nconflicts  %" PRIu64, manifest->conflict_count);
	print_each(json_object_get(snapshot, "conflicts"), "\nconflict   ");
	putchar('\n');
}

int verb_show(struct invocation *invocation)
{
	struct manifest *manifest;
	int result = catalog_find(&invocation->catalog, invocation->words[0], &manifest,
				  &invocation->error);

	if (result)
		return result;

	json_t *snapshot = describe_fully(&invocation->catalog, manifest);

	if (invocation->json)
		json_print(json_incref(snapshot));
	else
		print_fully(manifest, snapshot);
	json_decref(snapshot);
	manifest_free(manifest);
	return 0;
}

/* diff */

static int print_difference(void *context, enum difference difference, const char *path,
			    uint8_t type)
{
	(void)context;
	print_text((const char *[]){"+ ", "- ", "M "}[difference], path);
	puts(type == TYPE_DIRECTORY && path[1] ? "/" : "");
	return 0;
}

/* There may be millions, so the array is never whole in memory. */
static int print_json_difference(void *count, enum difference difference, const char *path,
				 uint8_t type)
{
	json_t *object = json_pack("{ss sb}", "change",
				   (const char *[]){"added", "removed", "modified"}[difference],
				   "is_directory", type == TYPE_DIRECTORY);

	json_set_text(object, "path", path);
	if ((*(uint64_t *)count)++)
		putchar(',');
	json_dumpf(object, stdout, JSON_COMPACT);
	json_decref(object);
	return 0;
}

int verb_diff(struct invocation *invocation)
{
	struct catalog *catalog = &invocation->catalog;
	struct manifest *from = NULL, *to = NULL;
	struct error *error = &invocation->error;
	struct pair pair = {0};
	uint64_t count = 0;
	int result = catalog_take(catalog, invocation->words[0], &from, error)
			     ?: catalog_take(catalog, invocation->words[1], &to, error)
					?: pair_open(&pair, &catalog->run, &from->tables, &to->tables,
						     error);

	if (!result && invocation->json)
		fputs("{\"changes\":[", stdout);
	result = result
			 ?: pair_diff(&pair, tree_root(&pair.before), tree_root(&pair.after),
				      invocation->json ? print_json_difference : print_difference,
				      &count);
	if (!result && invocation->json)
		puts("]}");
	pair_close(&pair);
	manifest_free(from);
	manifest_free(to);
	return result;
}
