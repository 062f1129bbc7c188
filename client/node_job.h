/* Blocking forms of what goes to the data nodes. The connection's other work goes on meanwhile. */
#pragma once

#include "client/access/holding.h"
#include "include/switchfs.h"

struct node_job {
	struct transfer transfer; /* for the caller to fill in, but for done() */
	bool has_ended;
	int result;
};

void node_job_launch(struct switchfs *fs, uint8_t node, struct node_job *job);
int node_job_wait(struct switchfs *fs, struct node_job *job);

int data_task_run(struct switchfs *fs, struct holding *holding, struct data_task *task);
