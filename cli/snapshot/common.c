/* Joins the stores, and prints what merging and publishing have to say. */
#include "cli/snapshot/common.h"

#include <stdlib.h>

struct whereabouts places_whereabouts(struct places *places)
{
	size_t used = 0;

	for (unsigned int i = 0; i < places->store_count && used < sizeof(places->joined); i++)
		used += snprintf(places->joined + used, sizeof(places->joined) - used, "%s%s",
				 i ? "," : "", places->stores[i]);
	if (used >= sizeof(places->joined) || (places->store_count && !*places->stores[0]))
		exit(cli_usage("--store: expected a directory or s3://BUCKET/PREFIX"));
	return (struct whereabouts){places->store_count ? places->joined : NULL, places->registry,
				    places->cluster.config};
}

void print_conflict(void *context, const char *path)
{
	(void)context;
	cli_fail("conflict: %s", path);
}

void print_if_unregistered(const struct manifest *manifest)
{
	if (!manifest->registry)
		printf("@" ID_FORMAT "\n", manifest->id);
}
