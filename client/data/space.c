/* Asks all nodes at once, and adds up the answers. */
#include "client/data/space.h"

#include <errno.h>
#include <stdlib.h>

#include "client/access/depot.h"
#include "client/connection.h"
#include "client/data/inode.h"

#define STATFS_TIMEOUT_US (2 * US_PER_S)

struct survey {
	const struct files *files;
	file_done_fn *done;
	void *context;
	struct switchfs_statfs sum;
	int result;
	int missing;
	struct query {
		struct transfer transfer;
		struct survey *survey;
		uint8_t answer[DATA_SMALL_PAYLOAD_BYTES];
	} queries[];
};

static void add(struct switchfs_statfs *sum, struct bytes answer)
{
	struct codec codec = decoder(answer);
	struct data_space space;

	codec_data_space(&codec, &space);
	sum->total_bytes += space.total_bytes;
	sum->free_bytes += space.free_bytes;
	sum->available_bytes += space.available_bytes;
	sum->total_files += space.total_files;
	sum->free_files += space.free_files;
	sum->nodes++;
}

static void finish(struct survey *survey)
{
	struct file_outcome outcome = {.result = survey->sum.nodes ? 0 : survey->result,
				       .statfs = &survey->sum};

	if (!survey->files->is_abandoned)
		survey->done(survey->context, &outcome);
	free(survey);
}

static void on_answer(struct transfer *transfer, int result)
{
	struct query *query = container_of(transfer, struct query, transfer);
	struct survey *survey = query->survey;

	if (result)
		survey->result = result;
	else
		add(&survey->sum, (struct bytes){query->answer, sizeof(query->answer)});
	if (--survey->missing == 0)
		finish(survey);
}

void space_ask(struct switchfs *fs, uint64_t nodes, uint64_t timeout_us, file_done_fn *done,
	       void *context)
{
	if (!nodes) {
		done(context, &(struct file_outcome){.statfs = &(struct switchfs_statfs){0}});
		return;
	}

	int count = __builtin_popcountll(nodes);
	struct survey *survey = malloc(sizeof(*survey) + count * sizeof(struct query));

	if (!survey) {
		call_refuse(-ENOMEM, done, context);
		return;
	}
	*survey = (struct survey){connection_files(fs), done, context, .missing = count};
	for (struct query *query = survey->queries; nodes; nodes &= nodes - 1, query++) {
		query->survey = survey;
		query->transfer = (struct transfer){
			.header = {.opcode = DATA_SPACE, .size = sizeof(query->answer)},
			.data = query->answer,
			.patience_us = timeout_us,
			.done = on_answer};
		links_submit(connection_links(fs), __builtin_ctzll(nodes), &query->transfer);
	}
}

void files_statfs(struct switchfs *fs, file_done_fn *done, void *context)
{
	struct depot *depot = holdings_depot(connection_holdings(fs));
	struct switchfs_statfs space = {0};

	if (!depot) {
		space_ask(fs, connection_engine(fs)->config->view.data, STATFS_TIMEOUT_US, done,
			  context);
		return;
	}
	depot->measure(depot, &space);
	done(context, &(struct file_outcome){.statfs = &space});
}
