/* A table for each kind of node, and the hottest directories. */
#include "cli/watch/screen.h"

#include "cli/watch/nodes.h"
#include "common/base/log.h"

enum unit {
	PLAIN,
	BYTES,
	MICROSECONDS,
	PERCENT_OF_SECOND,
};

#define IN(group) (1U << (group))
#define DIRTY_SETS (IN(SWITCHES) | IN(TRACKERS))

static const struct column {
	unsigned int groups;
	const char *title, *key;
	enum unit unit;
} columns[] = {
	{DIRTY_SETS, "inserts/s", "inserts_per_s", PLAIN},
	{DIRTY_SETS, "queries/s", "queries_per_s", PLAIN},
	{DIRTY_SETS, "removes/s", "removes_per_s", PLAIN},
	{DIRTY_SETS, "overflows/s", "overflows_per_s", PLAIN},
	{DIRTY_SETS, "tags", "tags", PLAIN},
	{DIRTY_SETS, "capacity", "tag_capacity", PLAIN},
	{IN(SWITCHES) | IN(LEAVES), "forwarded/s", "forwarded_per_s", PLAIN},
	{IN(SERVERS), "requests/s", "requests_per_s", PLAIN},
	{IN(SERVERS), "updates/s", "updates_per_s", PLAIN},
	{IN(SERVERS), "read-p99", "read_p99_us", MICROSECONDS},
	{IN(SERVERS), "update-p99", "update_p99_us", MICROSECONDS},
	{IN(SERVERS), "change-log", "changelog_bytes", BYTES},
	{IN(SERVERS), "rounds/s", "aggregations_per_s", PLAIN},
	{IN(SERVERS), "resends/s", "resends_per_s", PLAIN},
	{IN(CACHES), "deployment", "deployment", PLAIN},
	{IN(CACHES), "hits/s", "hits_per_s", PLAIN},
	{IN(CACHES), "misses/s", "misses_per_s", PLAIN},
	{IN(CACHES), "held", "held_bytes", BYTES},
	{IN(SERVERS) | IN(TRACKERS) | IN(CACHES), "cpu", "cpu_us_per_s", PERCENT_OF_SECOND},
	{IN(DATA_NODES), "read/s", "read_bytes_per_s", BYTES},
	{IN(DATA_NODES), "written/s", "written_bytes_per_s", BYTES},
	{IN(DATA_NODES), "repaired/s", "repaired_bytes_per_s", BYTES},
	{IN(DATA_NODES), "size", "total_bytes", BYTES},
	{IN(SERVERS) | IN(DATA_NODES), "free", "available_bytes", BYTES},
};

#define FOR_EACH_COLUMN(column, group)                                                             \
	for (const struct column *(column) = columns; (column) < columns + ARRAY_SIZE(columns);    \
	     (column)++)                                                                           \
		if ((column)->groups & IN(group))

static int width_of(const struct column *column)
{
	return (int)max_u64(strlen(column->title), 8);
}

static void print_cell(const struct column *column, const json_t *value)
{
	static const char *const sizes[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
	double number = json_number_value(value);
	char text[32] = "-";
	size_t size = 0;

	for (; column->unit == BYTES && number >= KIB; size++)
		number /= KIB;
	if (value && column->unit == BYTES)
		snprintf(text, sizeof(text), "%.*f%s", size && number < 100, number, sizes[size]);
	else if (value && column->unit == MICROSECONDS)
		snprintf(text, sizeof(text), "%.2fms", number / US_PER_MS);
	else if (value && column->unit == PERCENT_OF_SECOND)
		snprintf(text, sizeof(text), "%.0f%%", 100 * number / US_PER_S);
	else if (value)
		snprintf(text, sizeof(text), "%.0f", number);
	printf(" %*s", width_of(column), text);
}

static void print_group(enum group group, const json_t *nodes)
{
	printf("%-10s", "");
	FOR_EACH_COLUMN(column, group)
	printf(" %*s", width_of(column), column->title);
	for (size_t i = 0; i < json_array_size(nodes); i++) {
		const json_t *node = json_array_get(nodes, i);

		printf("\n%-10s", json_string_value(json_object_get(node, "name")));
		if (json_is_true(json_object_get(node, "up"))) {
			FOR_EACH_COLUMN(column, group)
			print_cell(column, json_object_get(node, column->key));
		} else {
			fputs(" down", stdout);
		}
	}
	fputs("\n\n", stdout);
}

void screen_print(const json_t *frame)
{
	const json_t *hot = json_object_get(frame, "directories");
	char escaped[4 * PATH_MAX];

	for (enum group group = 0; group < GROUPS; group++)
		if (json_array_size(json_object_get(frame, node_groups[group].key)))
			print_group(group, json_object_get(frame, node_groups[group].key));

	puts(hot ? "requests/s  directory"
		 : "The hottest directories are shown only to root with a trusted key.");
	for (size_t i = 0; i < json_array_size(hot); i++) {
		const json_t *directory = json_array_get(hot, i);
		const char *path = json_string_value(json_object_get(directory, "path"));

		printf("%10lld  ",
		       json_integer_value(json_object_get(directory, "requests_per_s")));
		if (path)
			puts(text_escape(escaped, sizeof(escaped), path));
		else
			printf("inode %lld\n",
			       json_integer_value(json_object_get(directory, "ino")));
	}
}
