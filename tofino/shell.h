/* Runs scripts in the SDE's bfshell, one at a time and in the background, and takes their reports.
 */
#pragma once

#include <jansson.h>

#include "tofino/script.h"

struct shell;

int shell_open(struct shell **result, struct error *error);
/* Ends a script's bfshell, if one is running. */
void shell_close(struct shell *shell);

int shell_start(struct shell *shell, const struct tofino_plan *plan, struct tofino_task task,
		struct error *error);

/* -EAGAIN while the script runs. Otherwise it has ended, and the caller owns any report. */
int shell_collect(struct shell *shell, json_t **report, struct error *error);

/* Both, waiting in between. A pending SIGTERM or SIGINT ends the wait. */
int shell_run(struct shell *shell, const struct tofino_plan *plan, struct tofino_task task,
	      json_t **report, struct error *error);
