/* A rig's state directory: its config, keys, logs and stores, perhaps among a user's own files. */
#pragma once

#include "netns/layout.h"
#include "netns/rig.h"

struct state;

/* Sets rig->state_dir to dir, or to the rig's default for NULL. It need not exist. */
int state_locate(struct rig *rig, const char *dir, struct error *error);

/*
 * Makes the directory ready for the daemons, and sets the rig's numbers of hosts. Even on failure
 * it gives a state for state_finish().
 */
int state_prepare(struct state **prepared, struct rig *rig, const struct rig_options *options,
		  struct error *error);

/* Frees the state. Unless the rig came up, it first puts the directory back as it was found. */
void state_finish(struct state *state, const struct rig *rig, bool came_up);

/* Enters a further host in the config and in *rig. */
int state_add_host(struct rig *rig, const struct host *host, struct error *error);

/* Deletes what a rig made there, and nothing else. Refused while another rig is using it. */
int state_remove(const struct rig *rig, struct error *error);
