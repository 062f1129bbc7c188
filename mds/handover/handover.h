/* A worker's part in a change of the cluster: it follows the views, and gives or takes shards. */
#pragma once

#include "common/membership/view.h"
#include "mds/core/call.h"

extern const struct module handover_module;

/* All of it is lost with a start, and the coordinator then does the step again. */
struct handover {
	bool has_next; /* the server goes over to `next` at the end of this step */
	struct view next;
	bool data_is_copied;

	struct note_list parting; /* the notes that go with the paused shards */
	bool has_parting;

	struct key cleaned; /* the last record that was deleted */
	char cleaned_name[NAME_MAX_BYTES];
};

/* Whether a note of the last view still belongs to this worker. */
bool handover_keeps(const struct worker *worker, enum note_type type, const struct note *note);

/* Deletes some of the records of shards that have left. 1 if none is left, 0, or an error. */
int handover_clean(struct worker *worker);
