/* `switchfs switch ... --tofino WIRING`: the same verbs for a Tofino, and its script. */
#include <string.h>

#include "cli/cli.h"
#include "loader/daemon.h"
#include "tofino/tofino.h"

int cli_tofino(const char *verb, const struct config *config, const char *wiring_path)
{
	struct tofino_plan *plan = NULL;
	struct error error;
	int err = tofino_plan_new(&plan, config, wiring_path, &error);

	if (err)
		return cli_fail("%s", error.text);
	if (!strcmp(verb, "run"))
		err = loader_run_tofino(config, plan, &error);
	else if (!strcmp(verb, "stop"))
		err = tofino_stop(plan, &error);
	else
		err = tofino_write_script(plan, &(struct tofino_task){0}, stdout, &error);
	tofino_plan_free(plan);
	return err ? cli_fail("%s", error.text) : EXIT_DONE;
}
