/* Makes a dump's entries in a directory. Calls print their errors, and return exit statuses. */
#pragma once

#include "cli/backup/reader.h"
#include "include/switchfs.h"

struct restorer;

/* The directory is made at the first entry, unless it is there and empty. */
struct restorer *restorer_new(struct switchfs *fs, const char *top);
void restorer_free(struct restorer *restorer);

int restorer_add(struct restorer *restorer, const struct entry *entry);

/* Gives the open directories their attributes, and syncs the namespace. */
int restorer_finish(struct restorer *restorer);
