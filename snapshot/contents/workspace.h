/*
 * The data of a job's files. One that the job has changed is a local file of its run, copied from
 * the input at the first change. The processes of a job may share the run's directory.
 */
#pragma once

#include "client/access/depot.h"
#include "snapshot/trees/tree.h"

struct depot *workspace_new(struct run *run, const struct table_list *inputs, const char *config);
void workspace_free(struct depot *depot);

/* Stores the files, and gives each its content in the tree. */
int workspace_seal(struct tree *tree);
