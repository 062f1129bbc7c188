/* Works out a rig's config from the kept one, the defaults and the command line. */
#pragma once

#include "netns/layout.h"
#include "netns/rig.h"

#define RIG_SECRET_FILE "secret"
#define RIG_KEY_FILE "client.key"

/*
 * Fills the config, with paths relative to the state directory, and sets the rig's numbers of
 * hosts. kept is the config of the rig that was kept there, or NULL.
 */
int settings_choose(struct config *config, struct rig *rig, const struct config *kept,
		    const struct rig_options *options, struct error *error);

/* Adds a server, a data node or etcd to both. */
void settings_add_host(struct config *config, struct rig *rig, const struct host *host);
