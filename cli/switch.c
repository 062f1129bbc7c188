/* `switchfs switch`: runs the loader, or takes the switch down. */
#include <string.h>

#include "cli/cli.h"
#include "loader/daemon.h"
#include "tofino/script.h"

static const char help[] =
	"Usage: switchfs switch run|stop|script [--config FILE] [--tofino WIRING]\n"
	"\n"
	"  run     Put the switch on its ports and serve its control port. A table in use is\n"
	"          taken over without dropping traffic. The switch goes on when the loader ends.\n"
	"  stop    Once the loader has ended: take the switch off its ports, restore their\n"
	"          settings, and drop its table.\n"
	"  script  Print the bfrt_python script that sets a Tofino up and reads its counters.\n"
	"\n"
	"  --tofino WIRING  The switch is this computer's Tofino, and not the XDP program. Each\n"
	"                   line of the file is a host: NAME PORT SPEED MAC ADDRESS\n"
	"\n"
	"Among several switches, this machine is the [switchN] or [leafN] whose address it has.\n"
	"\n"
	"Examples:\n"
	"  switchfs switch run --config /etc/switchfs/switchfs.conf\n"
	"  switchfs switch stop --config /etc/switchfs/switchfs.conf\n"
	"  switchfs switch script --config switchfs.conf --tofino wiring\n";

static int print_script(const struct config *config, const struct tofino_plan *plan,
			struct error *error)
{
	(void)config;
	return tofino_write_script(plan, &(struct tofino_task){0}, stdout, error);
}

static const struct verb {
	const char *name;
	int (*run)(const struct config *config, const struct tofino_plan *plan,
		   struct error *error);
} verbs[] = {{"run", loader_run}, {"stop", loader_stop}, {"script", print_script}};

int cmd_switch(int argc, char **argv)
{
	const char *path = NULL, *wiring = NULL;
	const struct cli_option options[] = {
		{"config", .text = &path}, {"tofino", .text = &wiring}, {0}};
	int count = cli_parse(argc, argv, options, help), err;
	const struct verb *verb = NULL;
	struct tofino_plan *plan = NULL;
	struct config config;
	struct error error;

	for (size_t i = 0; count == 1 && i < ARRAY_SIZE(verbs); i++)
		if (!strcmp(argv[0], verbs[i].name))
			verb = &verbs[i];
	if (!verb)
		return cli_usage(
			"switch: expected run or stop, or script; see `switchfs switch --help`");
	if (verb->run == print_script && !wiring)
		return cli_usage("switch script: needs --tofino WIRING");

	err = config_load(&config, path, &error);
	if (!err && wiring)
		err = tofino_plan_new(&plan, &config, wiring, &error);
	if (!err)
		err = verb->run(&config, plan, &error);
	tofino_plan_free(plan);
	return err ? cli_fail("%s", error.text) : EXIT_DONE;
}
