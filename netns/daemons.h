/* The daemons of a rig's hosts: a loader on each switch, and the servers. */
#pragma once

#include "netns/layout.h"

int daemon_start(const struct rig *rig, const struct host *host, struct error *error);

/* Takes the program off the ports and drops the table. The loader must have ended. */
int daemon_stop_switch(const struct rig *rig, const struct host *host, struct error *error);

/*
 * Waits until every running daemon serves. Fails if the daemon of `started` dies meanwhile (or any,
 * if that is NULL), or a blocked SIGINT, SIGTERM or SIGHUP is pending.
 */
int daemons_await(const struct rig *rig, const struct host *started, struct error *error);
