/* The input as a manifest, with its checksum put right. What is accepted must be within bounds. */
#include <assert.h>
#include <endian.h>
#include <err.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "snapshot/catalog/manifest.h"
#include "tests/fuzz/target.h"

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	struct manifest *manifest = manifest_new();
	struct buffer encoded;
	struct error error;

	(void)argc, (void)argv;
	strcpy(manifest->name, "seed"); /* NOLINT(clang-analyzer-security.insecureAPI.strcpy) */
	manifest_add_label(manifest, "kind=seed", &error);
	manifest_add_store(manifest, 7, &error);
	manifest_add_ancestor(manifest, &(struct forebear){3, true, "parent"});
	manifest_add_conflict(manifest, "/a/b");
	for (int i = 0; i < TABLE_KINDS; i++)
		table_list_add(
			&manifest->tables,
			&(struct table_info){{7, 8, i}, 4096, 10, 99, .kind = table_kinds[i]}, 1);
	if (manifest_encode(manifest, &encoded, &error))
		errx(1, "%s", error.text);
	seed_write((struct bytes){"", 0}, (struct bytes){encoded.data, encoded.size});
	free(encoded.data);
	manifest_free(manifest);
	return 0;
}

static void check(struct manifest *manifest)
{
	char name[OBJECT_NAME_BYTES];
	struct manifest *again;
	struct buffer encoded;
	struct error error;

	assert(!strchr(manifest->name, '/') && !strstr(manifest->name, ".."));
	for (size_t i = 0; i < manifest->tables.count; i++)
		assert(strspn(object_name(name, manifest->tables.all[i].id) + sizeof(RUNS_FOLDER),
			      "0123456789abcdef/") == 33);

	int result = manifest_encode(manifest, &encoded, &error)
			     ?: manifest_decode(&again, (struct bytes){encoded.data, encoded.size},
						&error);

	if (result)
		errx(1, "%s", error.text);
	assert(again->tables.count == manifest->tables.count &&
	       !strcmp(again->name, manifest->name));
	free(encoded.data);
	manifest_free(again);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	uint8_t *copy = memcpy(must_alloc(size + 1), data, size);
	struct manifest *manifest;
	struct error error;

	if (size >= sizeof(uint64_t))
		memcpy(copy + size - sizeof(uint64_t),
		       &(uint64_t){htole64(XXH3_64bits(data, size - sizeof(uint64_t)))},
		       sizeof(uint64_t));
	if (!manifest_decode(&manifest, (struct bytes){copy, size}, &error)) {
		check(manifest);
		manifest_free(manifest);
	}
	free(copy);
	return 0;
}
