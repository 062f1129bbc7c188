/* Runs passes until one finds nothing. A pass mends what it sees, and the next what follows. */
#include "fsck/check.h"

#include "fsck/pass.h"

#define MAX_PASSES 8

static void run_pass(struct pass *pass)
{
	struct workspace *workspace = &pass->workspace;

	pass->rubbish = sorter_new(workspace, BY_KIND);
	pass->names = sorter_new(workspace, BY_NAME);
	pass->links = sorter_new(workspace, BY_KIND);
	pass->inodes = sorter_new(workspace, BY_KIND);
	pass->ancestors = sorter_new(workspace, BY_KIND);
	pass->directories = sorter_new(workspace, BY_KIND);
	pass->lost = sorter_new(workspace, BY_KIND);

	load_records(pass);
	check_names(pass);
	check_links(pass);
	check_inodes(pass);
	check_cycles(pass);
	attach_lost(pass);
}

int fsck_check(const struct fsck_io *io, uint64_t memory_bytes, struct fsck_summary *summary,
	       struct error *error)
{
	*summary = (struct fsck_summary){0};
	for (int number = 1;; number++) {
		struct pass pass = {
			.workspace = {io, memory_bytes / BUSY_SORTERS, .error = error},
			.mends = io->repair && number < MAX_PASSES,
		};

		run_pass(&pass);
		memcpy(summary->records, pass.records, sizeof(pass.records));
		summary->problems += pass.problems;
		summary->remaining = pass.problems;
		if (pass.workspace.failure || !pass.problems || !pass.mends)
			return pass.workspace.failure;
	}
}
