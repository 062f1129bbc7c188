/* `switchfs rig`: turns each verb's words into one call of netns/rig.h. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/cluster/change.h"
#include "common/wire/record.h"
#include "netns/mount.h"
#include "netns/rig.h"

#define EXIT_CANNOT_RUN 127

static const char help[] =
	"Usage: switchfs rig VERB [--name NAME]...\n"
	"\n"
	"  up [--state DIR] [--servers 4] [--data-nodes 3] [--clients 2] [--switches 1]\n"
	"     [--tracker switch|server|owner|none] [--set SECTION.KEY=VALUE]...\n"
	"     [--cache] [--port INTERFACE]...\n"
	"                        Raise a cluster, and return when it serves. Several switches\n"
	"                        are spines above two leaves. Other machines join through a\n"
	"                        --port, which the rig keeps until `down`. With --cache,\n"
	"                        clients read through the elastic cache\n"
	"  down [--keep]         Take it down; --keep leaves its files for the next `up`\n"
	"  exec HOST -- CMD...   Run a command on a host, with SWITCHFS_CONFIG set\n"
	"  mount DIR [--client 0] [-o OPTIONS]\n"
	"                        Mount it here, served from that client; `down` unmounts it\n"
	"  kill HOST             SIGKILL its daemon; a switch also loses its table\n"
	"  start HOST            Start it again, and return when the cluster serves\n"
	"  restart HOST          End it gently and start it; a switch drops no traffic\n"
	"  add mds|data          Raise a further host, and take it into the running cluster\n"
	"  remove HOST           Empty a server or a data node, and stop it. Both start etcd0\n"
	"                        if need be, and take --batch as `switchfs cluster` does\n"
	"  fault [--loss PERCENT] [--duplicate PERCENT] | --clear\n"
	"                        Lose and duplicate UDP datagrams\n"
	"  list                  Show the rigs, their hosts and their daemons\n"
	"\n"
	"Hosts are switch0..., leaf0..., mds0..., data0..., tracker0, etcd0, gateway0 and "
	"client0...\n"
	"NAME is $SWITCHFS_RIG, or else \"default\".\n"
	"\n"
	"Examples:\n"
	"  switchfs rig up --servers 2 --set mds.workers=2\n"
	"  switchfs rig exec client0 -- switchfs fs mkdir /a\n"
	"  switchfs rig mount /mnt/switchfs -o cache=0\n"
	"  switchfs rig kill mds1\n"
	"  switchfs rig start mds1\n"
	"  switchfs rig restart switch0\n"
	"  switchfs rig fault --loss 5\n"
	"  switchfs rig add mds\n"
	"  switchfs rig remove data2\n"
	"  switchfs rig list\n"
	"  switchfs rig down --keep\n";

static int finish(int err, const struct error *error)
{
	return err ? cli_fail("%s", error->text) : EXIT_DONE;
}

/* Exits unless the verb has that many words beside its options. */
static void parse(int argc, char **argv, const struct cli_option *options, int words)
{
	const char *verb = argv[0];
	int count = cli_parse(argc, argv, options, help);

	if (count < words)
		exit(cli_usage("rig %s: needs a host, such as mds0 or switch0", verb));
	if (count > words)
		exit(cli_usage("%s: unexpected word; see `switchfs rig --help`", argv[words]));
}

/* A setting that no rig could have is wrong usage, whatever is up or kept. */
static int check_settings(const struct rig_options *options)
{
	struct config config;
	struct error error;

	config_defaults(&config);
	for (unsigned int i = 0; i < options->setting_count; i++)
		if (config_set(&config, options->settings[i], &error))
			return cli_usage("%s", error.text);
	return EXIT_DONE;
}

static int run_up(const char *name, int argc, char **argv)
{
	uint64_t servers = 0, clients = 0, data_nodes = UINT64_MAX, switches = 0;
	struct rig_options rig = {0};
	const char *tracker = NULL;
	const struct cli_option options[] = {
		{"name", .text = &name},
		{"state", .text = &rig.state_dir},
		{"servers", .number = &servers, .min = 1, .max = MAX_HOSTS},
		{"clients", .number = &clients, .min = 1, .max = RIG_MAX_CLIENTS},
		{"data-nodes", .number = &data_nodes, .max = MAX_HOSTS},
		{"switches", .number = &switches, .min = 1, .max = MAX_RANGES},
		{"port", .text = rig.ports, .count = &rig.port_count, .max = RIG_MAX_PORTS},
		{"cache", .flag = &rig.cache},
		{"tracker", .text = &tracker},
		{"set", .text = rig.settings, .count = &rig.setting_count,
		 .max = RIG_MAX_SETTINGS - 1},
		{0},
	};
	char tracker_setting[128];
	struct error error;

	parse(argc, argv, options, 0);
	if (tracker) {
		snprintf(tracker_setting, sizeof(tracker_setting), "cluster.tracker=%s", tracker);
		rig.settings[rig.setting_count++] = tracker_setting;
	}
	rig.servers = servers;
	rig.clients = clients;
	rig.switches = switches;
	rig.has_data_nodes = data_nodes != UINT64_MAX;
	rig.data_nodes = data_nodes;
	return check_settings(&rig) ? EXIT_USAGE : finish(rig_up(name, &rig, &error), &error);
}

static int run_down(const char *name, int argc, char **argv)
{
	const char *state_dir = NULL;
	bool keep = false;
	const struct cli_option options[] = {
		{"name", .text = &name},
		{"state", .text = &state_dir},
		{"keep", .flag = &keep},
		{0},
	};
	struct error error;

	parse(argc, argv, options, 0);
	return finish(rig_down(name, state_dir, keep, &error), &error);
}

static int run_exec(const char *name, int argc, char **argv)
{
	const struct cli_option options[] = {{"name", .text = &name}, {0}};
	int count = cli_parse(argc, argv, options, help), err;
	struct error error;

	if (count < 2)
		return cli_usage("rig exec: expected HOST -- COMMAND [ARGUMENT]...");

	argv[count] = NULL;
	err = rig_exec(name, argv[0], argv + 1, &error);
	cli_fail("%s", error.text);
	return err == -ENOEXEC ? EXIT_CANNOT_RUN : EXIT_FAILED;
}

static int run_mount(const char *name, int argc, char **argv)
{
	const char *lists[CLI_MAX_OPTION_LISTS];
	unsigned int list_count = 0;
	uint64_t client = 0;
	const struct cli_option options[] = {
		{"name", .text = &name},
		{"client", .number = &client, .max = RIG_MAX_CLIENTS - 1},
		{"options", 'o', .text = lists, .count = &list_count, .max = CLI_MAX_OPTION_LISTS},
		{0},
	};
	char list[PATH_MAX];
	struct error error;

	if (cli_parse(argc, argv, options, help) != 1)
		return cli_usage("rig mount: expected one directory");
	cli_join_options(list, sizeof(list), lists, list_count);
	return finish(rig_mount(name, argv[0], client, list, &error), &error);
}

static int run_on_host(const char *name, int argc, char **argv,
		       int (*action)(const char *name, const char *host, struct error *error))
{
	const struct cli_option options[] = {{"name", .text = &name}, {0}};
	struct error error;

	parse(argc, argv, options, 1);
	return finish(action(name, argv[0], &error), &error);
}

/* From "2.5" or "2.5%"; NULL gives 0. Exits on anything else. */
static double parse_share(const char *option, const char *text)
{
	char *end;
	double percent;

	if (!text)
		return 0;

	percent = strtod(text, &end);
	if (end == text || (*end && strcmp(end, "%") != 0) || !(percent >= 0 && percent <= 100))
		exit(cli_usage("--%s %s: expected a percentage from 0 to 100", option, text));
	return percent / 100;
}

static int run_fault(const char *name, int argc, char **argv)
{
	const char *loss = NULL, *duplicate = NULL;
	bool clear = false;
	const struct cli_option options[] = {
		{"name", .text = &name},
		{"loss", .text = &loss},
		{"duplicate", .text = &duplicate},
		{"clear", .flag = &clear},
		{0},
	};
	struct error error;

	parse(argc, argv, options, 0);
	if (clear == (loss || duplicate))
		return cli_usage(
			"rig fault: expected --loss, --duplicate or both, or else --clear");
	return finish(rig_fault(name, parse_share("loss", loss),
				parse_share("duplicate", duplicate), &error),
		      &error);
}

static int run_change(const char *name, int argc, char **argv)
{
	bool adds = !strcmp(argv[0], "add");
	uint64_t batch = 0;
	const struct cli_option options[] = {{"name", .text = &name}, BATCH_OPTION(batch), {0}};
	int count = cli_parse(argc, argv, options, help), status;
	char added[RIG_HOST_BYTES];
	struct error error;

	if (count != 1 || (adds && strcmp(argv[0], "mds") != 0 && strcmp(argv[0], "data") != 0))
		return cli_usage(adds ? "rig add: expected mds or data"
				      : "rig remove: needs a host, such as mds3 or data2");
	if (adds ? rig_add_host(name, !strcmp(argv[0], "data"), added, &error)
		 : rig_provide_etcd(name, argv[0], &error))
		return cli_fail("%s", error.text);

	/* Given no name, the change would go by $SWITCHFS_CONFIG before the rig. */
	status = finish(rig_enter(name, "client0", &error), &error)
			 ?: change_run(&(struct cluster){0}, adds ? added : argv[0], adds, batch);
	return status || adds ? status : finish(rig_retire_host(name, argv[0], &error), &error);
}

static int run_list(const char *name, int argc, char **argv)
{
	const struct cli_option options[] = {{"name", .text = &name}, {0}};
	struct error error;

	parse(argc, argv, options, 0);
	return finish(rig_list(name, &error), &error);
}

static const struct verb {
	const char *word;
	int (*run)(const char *name, int argc, char **argv);
	int (*on_host)(const char *name, const char *host, struct error *error);
} verbs[] = {
	{"up", .run = run_up},		 {"down", .run = run_down},
	{"exec", .run = run_exec},	 {"kill", .on_host = rig_kill},
	{"start", .on_host = rig_start}, {"restart", .on_host = rig_restart},
	{"fault", .run = run_fault},	 {"list", .run = run_list},
	{"mount", .run = run_mount},	 {"add", .run = run_change},
	{"remove", .run = run_change},
};

int cmd_rig(int argc, char **argv)
{
	const char *name = NULL;
	const struct cli_option options[] = {{"name", .text = &name}, {0}};
	int first = 1;

	/* Before the verb there may be --name, with its value in the same word or the next. */
	while (first < argc && argv[first][0] == '-')
		first += strcmp(argv[first], "--name") ? 1 : 2;
	cli_parse(first < argc ? first : argc, argv, options, help);
	if (first >= argc)
		return cli_usage("rig: expected a verb; see `switchfs rig --help`");

	argc -= first;
	argv += first;
	for (const struct verb *verb = verbs; verb < verbs + ARRAY_SIZE(verbs); verb++)
		if (!strcmp(argv[0], verb->word))
			return verb->run ? verb->run(name, argc, argv)
					 : run_on_host(name, argc, argv, verb->on_host);
	return cli_usage("rig %s: unknown verb; see `switchfs rig --help`", argv[0]);
}
