/* Writes the bfrt_python script that sets a Tofino up, reads it, or takes it down. */
#pragma once

#include "common/config/wiring.h"

#define TOFINO_WAYS 10

struct tofino_task {
	bool stop;
	const char *report_path; /* NULL has the script print its report */
	uint32_t first_set;	 /* of those whose tags it reports */
	uint32_t sets;
};

/* What the script is to put in force. */
struct tofino_plan;

/* Fails if the wiring is bad, or if the config asks for what the P4 program cannot do. */
int tofino_plan_new(struct tofino_plan **plan, const struct config *config, const char *wiring_path,
		    struct error *error);
void tofino_plan_free(struct tofino_plan *plan);

int tofino_write_script(const struct tofino_plan *plan, const struct tofino_task *task, FILE *file,
			struct error *error);
