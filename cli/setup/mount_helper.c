/* mount.switchfs: turns the words that mount(8) gives a helper into those of `switchfs mount`. */
#include <fnmatch.h>
#include <string.h>

#include "cli/cli.h"

static const char help[] =
	"Usage: mount -t switchfs CONFIG DIR [-o OPTION[,OPTION]...]\n"
	"\n"
	"Mounts the cluster of that config file, as `switchfs mount` does and with its options.\n"
	"Those that are for mount and systemd, such as noauto, _netdev, nofail and x-systemd.*, "
	"are\n"
	"accepted, and so are those on access times, which reading never changes.\n"
	"\n"
	"  -o log=FILE      Append the log to this file\n"
	"\n"
	"Examples:\n"
	"  mount -t switchfs /etc/switchfs/switchfs.conf /mnt/switchfs -o cache=0\n"
	"  echo '/etc/switchfs/switchfs.conf /mnt/switchfs switchfs _netdev,nofail' >>/etc/fstab\n";

static bool is_for_others(const char *option)
{
	static const char *const patterns[] = {
		"",	  "defaults",  "auto",	 "noauto",    "_netdev", "nofail",
		"user",	  "user=*",    "nouser", "users",     "owner",	 "group",
		"[xX]-*", "comment=*", "*atime", "*lazytime", "silent",	 "loud",
	};

	for (size_t i = 0; i < ARRAY_SIZE(patterns); i++)
		if (!fnmatch(patterns[i], option, 0))
			return !strchr(option, '=') || *patterns[i] != '*';
	return false;
}

/* Cuts the next option off the list. As for mount(8), a comma within double quotes ends none. */
static char *next_option(char **list)
{
	char *option = *list, *end = option;

	for (bool quoted = false; *end && (quoted || *end != ','); end++)
		quoted ^= *end == '"';
	*list = *end ? end + 1 : NULL;
	*end = '\0';
	return option;
}

/* `mount -a` knows by its source that a line is mounted already, so the config is the source. */
static char *write_source(char *out, const char *config)
{
	out = stpcpy(out, "fsname=");
	for (; *config; *out++ = *config++)
		if (*config == ',' || *config == '\\')
			*out++ = '\\';
	*out = '\0';
	return out;
}

int cmd_mount_helper(int argc, char **argv)
{
	const char *lists[CLI_MAX_OPTION_LISTS], *type = NULL;
	unsigned int list_count = 0;
	bool fake = false, ignored = false;
	const struct cli_option options[] = {
		{"options", 'o', .text = lists, .count = &list_count, .max = CLI_MAX_OPTION_LISTS},
		{"fake", 'f', .flag = &fake},
		{"types", 't', .text = &type},
		{"sloppy", 's', .flag = &ignored},
		{"no-mtab", 'n', .flag = &ignored},
		{"verbose", 'v', .flag = &ignored},
		{0},
	};
	char given[PATH_MAX], kept[4 * PATH_MAX], *log_path = NULL;

	if (cli_parse(argc, argv, options, help) != 2 || strlen(argv[0]) >= PATH_MAX)
		return cli_usage("mount.switchfs: expected a config file and a directory");
	cli_join_options(given, sizeof(given), lists, list_count);

	char *end = write_source(kept, argv[0]);

	for (char *rest = given; rest;) {
		char *option = next_option(&rest);

		if (!strcmp(option, "remount"))
			return cli_usage("%s: cannot be remounted; umount it first", argv[1]);
		if (!strncmp(option, "log=", strlen("log=")))
			log_path = option + strlen("log=");
		else if (!is_for_others(option))
			end += sprintf(end, ",%s", option);
	}
	/* Without a config, `switchfs mount` would look for a rig. */
	if (!*argv[0])
		return cli_usage("mount.switchfs: the config file's name is empty");

	char *words[] = {"mount", argv[1], "--config", argv[0], "-o",
			 kept,	  "--log", log_path,   NULL};

	return fake ? EXIT_DONE : cmd_mount(log_path ? 8 : 6, words);
}
