/* A Tofino as the loader's switch: it is set up once, then asked now and then for a report. */
#pragma once

#include "common/tracking/control.h"
#include "tofino/script.h"

struct tofino;

/* Sets the switch up, unless it has this very plan in force. The plan must outlive it. */
int tofino_start(struct tofino **result, const struct tofino_plan *plan, uint32_t sets,
		 struct error *error);
/* The switch goes on. */
void tofino_close(struct tofino *tofino);

/* From the latest report. Neither waits for the switch. */
void tofino_read_status(struct tofino *tofino, struct status *status);
void tofino_sweep(struct tofino *tofino, struct control *control);

/* Empties every table, so that the switch forwards nothing. */
int tofino_stop(const struct tofino_plan *plan, struct error *error);
