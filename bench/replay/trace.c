/* From the rows of a sheet to steps, and back. */
#include "bench/replay/trace.h"

#include <csv.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "bench/replay/number.h"

#define MAX_FILE_BYTES 0x1p40L

enum {
	OP,
	PATH,
	TO,
	SIZE,
	TIME,
};

static const char *const columns[] = {
	"|op|operation|opcode|syscall|call|",
	"|path|pathname|file|filename|filepath|source|src|from|",
	"|to|target|destination|dest|dst|newpath|path2|",
	"|size|bytes|length|sizebytes|",
	"|time|timestamp|seconds|times|timems|timeus|timens|timestampms|timestampus|timestampns|",
	NULL,
};

static const struct verb {
	const char *name, *names;
	uint32_t opcode; /* 0: the step that opened the file has closed it */
} verbs[] = {
	{"create", "|create|creat|mknod|touch|", SWITCHFS_CREATE},
	{"delete", "|delete|unlink|remove|rm|", SWITCHFS_UNLINK},
	{"mkdir", "|mkdir|", SWITCHFS_MKDIR},
	{"rmdir", "|rmdir|", SWITCHFS_RMDIR},
	{"stat", "|stat|lstat|getattr|lookup|access|", SWITCHFS_STAT},
	{"statdir", "|statdir|", SWITCHFS_STAT},
	{"readdir", "|readdir|list|ls|", TARGET_LIST},
	{"rename", "|rename|move|mv|", SWITCHFS_RENAME},
	{"chmod", "|chmod|setattr|", SWITCHFS_CHMOD},
	{"open", "|open|", TARGET_OPEN},
	{"read", "|read|pread|", TARGET_READ},
	{"write", "|write|pwrite|", TARGET_WRITE},
	{"close", "|close|", 0},
};

struct loading {
	struct trace *trace;
	struct number_format sizes, times;
	long double first_ns, last_ns;
	int culprit; /* the column of a problem */
};

static const char *read_time(struct loading *loading, const char *text, struct step *step)
{
	long double ns;
	const char *problem = number_parse(&loading->times, text, &ns);

	if (problem)
		return problem;
	if (!loading->trace->count)
		loading->first_ns = loading->last_ns = ns;
	if (ns < loading->last_ns)
		return "earlier than the row above; sort the rows by time";
	if (ns - loading->first_ns > MAX_SPAN_NS)
		return "over a week after the first row; name the unit in the header, as in time "
		       "(ms)";
	loading->last_ns = ns;
	step->time_ns = (uint64_t)(ns - loading->first_ns + 0.5L);
	return NULL;
}

static const char *add_row(struct loading *loading, const char *const *cells)
{
	struct step *step = &loading->trace->steps[loading->trace->count];
	const struct verb *verb = verbs;
	const char *problem;
	long double size = 0;

	loading->culprit = OP;
	while (!sheet_is_named(cells[OP], verb->names))
		if (++verb == verbs + ARRAY_SIZE(verbs))
			return "expected create, delete, mkdir, rmdir, stat, statdir, readdir, "
			       "rename, chmod, open, close, read or write";
	if (!verb->opcode)
		return NULL;
	*step = (struct step){.name = verb->name, .path = cells[PATH], .opcode = verb->opcode};
	step->to = verb->opcode == SWITCHFS_RENAME ? cells[TO] : "";
	if (!*step->path || (verb->opcode == SWITCHFS_RENAME && !*step->to))
		return *step->path ? "needs the new path in a column named to" : "needs a path";
	loading->culprit = SIZE;
	if (verb->opcode == TARGET_READ || verb->opcode == TARGET_WRITE) {
		problem = number_parse(&loading->sizes, cells[SIZE], &size);
		if (problem || size > MAX_FILE_BYTES)
			return problem ?: "larger than 1 TiB";
	}
	step->size = (uint64_t)(size + 0.5L);
	loading->culprit = TIME;
	if (loading->trace->is_timed && (problem = read_time(loading, cells[TIME], step)))
		return problem;
	loading->culprit = PATH;

	int code = trace_add_step(loading->trace, step);

	if (code == EINVAL)
		return "a path may not hold \"..\", change the root, or move into itself";
	return code ? strerror(code) : NULL;
}

int trace_load(struct trace *trace, const char *path, bool is_timed, struct error *error)
{
	struct loading loading = {.trace = trace};
	const struct sheet *sheet = &trace->sheet;

	*trace = (struct trace){.is_timed = is_timed};

	int result = sheet_read(&trace->sheet, path, columns, error);

	if (result)
		return result;
	if (is_timed && !*sheet->header.cells[TIME])
		return error_set(error, EINVAL, "%s:%zu: no column is named time", path,
				 sheet->header.line);
	loading.sizes = number_format_of(sheet, SIZE, QUANTITY_SIZE);
	loading.times = number_format_of(sheet, TIME, QUANTITY_TIME);
	trace->steps = must_alloc((sheet->count + 1) * sizeof(*trace->steps));
	for (const struct sheet_row *row = sheet->rows; row != sheet->rows + sheet->count; row++) {
		const char *problem = add_row(&loading, row->cells);
		const char *column = columns[loading.culprit] + 1;

		if (problem)
			return error_set(error, EINVAL, "%s:%zu: %.*s \"%.200s\": %s", path,
					 row->line, (int)strcspn(column, "|"), column,
					 row->cells[loading.culprit], problem);
	}
	return trace->count ? 0
			    : error_set(error, EINVAL, "%s: no operation follows the header", path);
}

void trace_write(const struct trace *trace, FILE *file)
{
	fprintf(file, "op,path,to,size%s\n", trace->is_timed ? ",time_ns" : "");
	for (const struct step *step = trace->steps; step < trace->steps + trace->count; step++) {
		fprintf(file, "%s,", step->name);
		csv_fwrite(file, step->path, strlen(step->path));
		fputc(',', file);
		csv_fwrite(file, step->to, strlen(step->to));
		fprintf(file, ",%" PRIu64, step->size);
		if (trace->is_timed)
			fprintf(file, ",%" PRIu64, step->time_ns);
		fputc('\n', file);
	}
}

void trace_free(struct trace *trace)
{
	for (struct idmap_node *node; (node = idmap_oldest(&trace->names));)
		idmap_remove(&trace->names, node);
	for (size_t i = 0; i < trace->spot_count; i++) {
		free(trace->spots[i]->initial_path);
		free(trace->spots[i]->name);
		free(trace->spots[i]);
	}
	free(trace->spots);
	free(trace->links);
	free(trace->steps);
	sheet_free(&trace->sheet);
}
