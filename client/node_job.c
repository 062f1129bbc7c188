/* Runs the connection until a transfer or a task has ended. */
#include "client/node_job.h"

#include "client/connection.h"

static void on_answer(struct transfer *transfer, int result)
{
	struct node_job *job = container_of(transfer, struct node_job, transfer);

	job->has_ended = true;
	job->result = result;
}

void node_job_launch(struct switchfs *fs, uint8_t node, struct node_job *job)
{
	job->has_ended = false;
	job->transfer.done = on_answer;
	links_submit(connection_links(fs), node, &job->transfer);
}

int node_job_wait(struct switchfs *fs, struct node_job *job)
{
	connection_run(fs, &job->has_ended);
	return job->result;
}

struct awaited {
	struct data_task task;
	bool has_ended;
	int result;
};

static void on_done(struct data_task *task, int result)
{
	struct awaited *awaited = container_of(task, struct awaited, task);

	awaited->has_ended = true;
	awaited->result = result;
}

int data_task_run(struct switchfs *fs, struct holding *holding, struct data_task *task)
{
	struct awaited awaited = {.task = *task};

	awaited.task.done = on_done;
	holding_submit(holding, &awaited.task);
	connection_run(fs, &awaited.has_ended);
	*task = awaited.task;
	return awaited.result;
}
