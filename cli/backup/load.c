/* `switchfs load`: checks a dump, and restores it. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/backup/restorer.h"
#include "cli/shared/cluster.h"

static const char help[] =
	"Usage: switchfs load [--input FILE] [--no-verify] [DIR]\n"
	"       switchfs load --check [--input FILE]\n"
	"\n"
	"Restores a dump from standard input as DIR (default: /), which must be empty or missing.\n"
	"A file is checked to its end before anything is made. From a pipe, the load stops at\n"
	"the first damage, and leaves what it has made.\n"
	"\n"
	"  -i, --input FILE  Read FILE\n"
	"  --check          Only check the dump; this needs no cluster\n"
	"  --no-verify      Load an edited dump, or a damaged one up to the damage\n"
	"  --user UID:GID   Act as this user (with a trusted key)\n" CLUSTER_HELP "\n"
	"Example:\n"
	"  zstdcat home.jsonl.zst | switchfs load /home\n";

struct input {
	FILE *file;
	const char *name;
	bool verifies;
	struct dump_summary summary;
};

/* With no restorer it only checks. */
static int pass(struct input *input, struct restorer *restorer)
{
	struct lines *lines = lines_new(input->file);
	struct reader *reader = reader_new(lines, input->verifies);
	const struct entry *entry;
	struct error error;
	int status = EXIT_DONE, result = 0;
	uint64_t count = 0;

	for (; !status && (result = reader_next(reader, &entry, &error)) > 0; count++)
		status = restorer ? restorer_add(restorer, entry) : EXIT_DONE;
	if (!status && restorer)
		status = restorer_finish(restorer);
	if (result < 0)
		status = cli_fail("%s:%" PRIu64 ": %s", input->name, lines_number(lines),
				  error.text);
	if (status && restorer && count > 1)
		cli_fail("the load has stopped; remove what it made before loading again");
	input->summary = *lines_summary(lines);
	reader_free(reader);
	lines_free(lines);
	return status;
}

static int check_if_file(struct input *input)
{
	off_t start = ftello(input->file);
	struct stat status;

	if (!input->verifies || fstat(fileno(input->file), &status) || !S_ISREG(status.st_mode))
		return EXIT_DONE;
	if (pass(input, NULL))
		return cli_fail(
			"nothing was loaded; --no-verify loads what comes before the damage");
	return fseeko(input->file, start, SEEK_SET)
		       ? cli_fail("%s: %s", input->name, strerror(errno))
		       : EXIT_DONE;
}

static int restore(struct input *input, const struct cluster *cluster, const char *top)
{
	struct switchfs *fs = NULL;
	int status = cluster_connect(cluster, &fs) ?: check_if_file(input);

	if (!status) {
		struct restorer *restorer = restorer_new(fs, top);

		status = pass(input, restorer);
		restorer_free(restorer);
	}
	switchfs_disconnect(fs);
	return status;
}

int cmd_load(int argc, char **argv)
{
	bool checks = false, skips_verifying = false;
	struct cluster cluster = {0};
	const char *path = NULL;
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(cluster),
		{"user", .text = &cluster.user},
		{"input", 'i', .text = &path},
		{"check", .flag = &checks},
		{"no-verify", .flag = &skips_verifying},
		{0},
	};
	int count = cli_parse(argc, argv, options, help);

	if (count > !checks)
		return cli_usage("%s: unexpected; see `switchfs load --help`", argv[count - 1]);

	struct input input = {.file = path ? fopen(path, "re") : stdin,
			      .name = path ?: "standard input",
			      .verifies = !skips_verifying};

	if (!input.file)
		return cli_fail("%s: %s", path, strerror(errno));

	int status = checks ? pass(&input, NULL) : restore(&input, &cluster, count ? argv[0] : "/");

	if (!status && !input.summary.has_data)
		cli_fail("%s: warning: made with --no-data, so its files are all zeros",
			 input.name);
	if (!status && input.summary.failures)
		status = cli_fail("%s: it lacks %" PRIu64 " paths that the dump could not read",
				  input.name, input.summary.failures);
	if (path)
		fclose(input.file);
	return status;
}
