/* `switchfs snapshot`: its options, and the verbs that change something. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysinfo.h>

#include "cli/shared/json.h"
#include "cli/snapshot/common.h"
#include "snapshot/gc.h"
#include "snapshot/live/live.h"

static const char help[] =
	"Usage: switchfs snapshot VERB [ARGUMENT]... [OPTION]...\n"
	"\n"
	"A snapshot is an immutable tree in an object store. Give one by its NAME, or as @ID.\n"
	"\n"
	"  create PATH NAME    Take a consistent cut of a live directory, while clients go on\n"
	"  list                List the snapshots\n"
	"  show NAME           Its lineage, labels, conflicts and tables\n"
	"  diff FROM TO        The paths that were added (+), removed (-) or modified (M)\n"
	"  mount NAME DIR      Mount it read-only; `umount DIR` ends that\n"
	"  merge NEW NAME...   Publish the union of several, as a job would start from it\n"
	"  compact NAME [NEW]  Rewrite its tables so that a lookup reads one\n"
	"  import NAME PATH    Copy it into the cluster; PATH appears all at once\n"
	"  delete NAME...      Give up the name; the space is freed by gc\n"
	"  gc                  Free what no snapshot and no running job needs, in the cluster too\n"
	"\n"
	"  --label KEY=VALUE   create, merge: attach it; list: only those that have it, or the "
	"KEY\n"
	"  --prefix TEXT       list: only those whose names start so\n"
	"  --parent NAME       create: store only what differs from this one\n"
	"  --conflicts RULE    merge: last-writer-wins (default), first-wins or fail\n"
	"  --copy-data         compact: copy all data into the first store, so that it needs no "
	"other\n"
	"                      store and no cluster\n"
	"  --threads N         compact (default: one for each core)\n"
	"  -f, --foreground    mount: stay, and log to standard error\n"
	"  --log FILE          mount: append the log to this file\n"
	"  --json              create, list, show, diff, import, gc\n" STORE_HELP CLUSTER_HELP "\n"
	"Examples:\n"
	"  switchfs snapshot create /datasets/genomes genomes --label kind=input\n"
	"  switchfs snapshot list --prefix geno --label kind\n"
	"  switchfs snapshot show genomes\n"
	"  switchfs snapshot diff genomes aligned\n"
	"  switchfs snapshot mount aligned /mnt/aligned\n"
	"  switchfs snapshot merge both aligned counted --conflicts fail\n"
	"  switchfs snapshot compact both\n"
	"  switchfs snapshot import both /results\n"
	"  switchfs snapshot delete aligned counted\n"
	"  switchfs snapshot gc\n";

static volatile sig_atomic_t interrupted;

static void on_signal(int number)
{
	(void)number;
	interrupted = true;
}

/* The first lets it clean up, and the second ends it. */
static void catch_signals(void)
{
	struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESETHAND | SA_RESTART};

	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
}

static int draft(struct invocation *invocation, const char *name, enum origin origin)
{
	return catalog_draft(&invocation->catalog, name, origin, invocation->manifest,
			     &invocation->error);
}

static int verb_create(struct invocation *invocation)
{
	struct creation creation = {invocation->words[0], invocation->parent,
				    .interrupted = &interrupted};
	struct manifest *manifest = invocation->manifest;

	catch_signals();

	int result = draft(invocation, invocation->words[1], ORIGIN_LIVE)
			     ?: snapshot_create(&invocation->catalog, invocation->fs, &creation,
						manifest, &invocation->error);

	if (!result && invocation->json)
		json_print(json_pack("{ss so sI sI sI}", "name", manifest->name, "id",
				     json_sprintf(ID_FORMAT, manifest->id), "inodes",
				     (json_int_t)creation.captured.inodes, "shadows",
				     (json_int_t)creation.captured.shadows, "held_us",
				     (json_int_t)creation.held_us));
	else if (!result)
		print_if_unregistered(manifest);
	return result;
}

static int verb_import(struct invocation *invocation)
{
	struct importing importing = {invocation->words[1], .interrupted = &interrupted};
	char *path = invocation->words[1];
	struct manifest *manifest;

	for (size_t size = strlen(path); size > 1 && path[size - 1] == '/';)
		path[--size] = '\0';

	int result = catalog_take(&invocation->catalog, invocation->words[0], &manifest,
				  &invocation->error);

	if (result)
		return result;
	catch_signals();
	result = snapshot_import(&invocation->catalog, invocation->fs, manifest, &importing,
				 &invocation->error);
	if (!result && invocation->json)
		json_print(json_pack("{sI sI}", "inodes", (json_int_t)importing.inodes, "bytes",
				     (json_int_t)importing.size_bytes));
	manifest_free(manifest);
	return result;
}

static int verb_merge(struct invocation *invocation)
{
	struct job_options options = {.merging.on_conflict = print_conflict};
	struct error *error = &invocation->error;

	if (invocation->conflicts &&
	    job_options_set(&options, "conflicts", invocation->conflicts, error))
		return -EINVAL;

	int result = draft(invocation, invocation->words[0], ORIGIN_MERGE)
			     ?: snapshots_merge(&invocation->catalog,
						(const char *const *)invocation->words + 1,
						invocation->count - 1, &options.merging,
						invocation->manifest, error);

	result = result ?: catalog_publish(&invocation->catalog, invocation->manifest, error);
	if (!result)
		print_if_unregistered(invocation->manifest);
	return result;
}

static int verb_compact(struct invocation *invocation)
{
	const char *name = invocation->count > 1 ? invocation->words[1] : NULL;
	struct compaction compaction = {invocation->threads
						?: min_u64(get_nprocs(), MAX_COMPACTION_THREADS),
					invocation->copies_data, invocation->places.cluster.config};
	int result = snapshot_compact(&invocation->catalog, invocation->words[0], name, &compaction,
				      invocation->manifest, &invocation->error);

	if (!result && name)
		print_if_unregistered(invocation->manifest);
	return result;
}

/* One that cannot be deleted does not keep the others. */
static int verb_delete(struct invocation *invocation)
{
	int result = 0;

	for (int i = 0; i < invocation->count; i++) {
		struct error error;
		int own = catalog_delete(&invocation->catalog, invocation->words[i], &error);

		if (own && result)
			cli_fail("%s", invocation->error.text);
		if (own)
			invocation->error = error;
		result = own ?: result;
	}
	return result;
}

static int verb_gc(struct invocation *invocation)
{
	struct collected freed;
	int result =
		snapshots_collect(&invocation->catalog, invocation->fs, &freed, &invocation->error);

	if (result)
		return result;
	if (invocation->json)
		json_print(json_pack("{sI sI so}", "objects", (json_int_t)freed.objects, "bytes",
				     (json_int_t)freed.size_bytes, "shadows",
				     invocation->fs ? json_integer((json_int_t)freed.shadows)
						    : json_null()));
	else if (invocation->fs)
		printf("freed %" PRIu64 " objects of %" PRIu64 " bytes, and %" PRIu64 " shadows\n",
		       freed.objects, freed.size_bytes, freed.shadows);
	else
		printf("freed %" PRIu64 " objects of %" PRIu64
		       " bytes; no cluster was given to free shadows in\n",
		       freed.objects, freed.size_bytes);
	if (!freed.has_kept_data)
		return 0;
	return error_set(&invocation->error, EIO,
			 "no file data was freed, as it cannot be told what is in use: %.600s",
			 invocation->catalog.run.damage.text);
}

enum cluster_need {
	NO_CLUSTER,
	ITS_NETWORK, /* if there is one, in case the snapshot has shadows */
	ANY_CLUSTER, /* if there is one */
	THE_CLUSTER,
};

static const struct verb {
	const char *name, *arguments;
	verb_fn *run;
	int min, max;
	enum catalog_use use;
	enum cluster_need need;
	const char *options; /* their initials in check_options() */
} verbs[] = {
	{"create", "PATH NAME", verb_create, 2, 2, TO_PUBLISH, THE_CLUSTER, "lpj"},
	{"list", "no argument", verb_list, 0, 0, TO_BROWSE, NO_CLUSTER, "lxj"},
	{"show", "NAME", verb_show, 1, 1, TO_BROWSE, NO_CLUSTER, "j"},
	{"diff", "FROM TO", verb_diff, 2, 2, TO_READ, NO_CLUSTER, "j"},
	{"mount", "NAME DIR", verb_mount, 2, 2, TO_READ, NO_CLUSTER, "f"},
	{"merge", "NEW and 1 to 64 snapshots", verb_merge, 2, 1 + MAX_INPUTS, TO_PUBLISH,
	 NO_CLUSTER, "lc"},
	{"compact", "NAME [NEW]", verb_compact, 1, 2, TO_PUBLISH, ITS_NETWORK, "dt"},
	{"import", "NAME PATH", verb_import, 2, 2, TO_READ, THE_CLUSTER, "j"},
	{"delete", "NAME...", verb_delete, 1, INT_MAX, TO_BROWSE, NO_CLUSTER, ""},
	{"gc", "no argument", verb_gc, 0, 0, TO_COLLECT, ANY_CLUSTER, "j"},
};

static int check_options(const struct verb *verb, const struct invocation *invocation)
{
	const struct {
		char initial;
		bool is_given;
		const char *name;
	} options[] = {
		{'l', invocation->label_count, "label"},
		{'p', invocation->parent, "parent"},
		{'x', invocation->prefix, "prefix"},
		{'c', invocation->conflicts, "conflicts"},
		{'d', invocation->copies_data, "copy-data"},
		{'t', invocation->threads, "threads"},
		{'f', invocation->foreground, "foreground"},
		{'f', invocation->log, "log"},
		{'j', invocation->json, "json"},
	};

	if (invocation->count < verb->min || invocation->count > verb->max)
		return cli_usage("snapshot %s: expected %s", verb->name, verb->arguments);
	for (size_t i = 0; i < ARRAY_SIZE(options); i++)
		if (options[i].is_given && !strchr(verb->options, options[i].initial))
			return cli_usage("snapshot %s: takes no --%s", verb->name, options[i].name);
	return EXIT_DONE;
}

static int connect_for(const struct verb *verb, struct invocation *invocation)
{
	struct cluster *cluster = &invocation->places.cluster;

	if (verb->need == NO_CLUSTER || (verb->need == ITS_NETWORK && !invocation->copies_data))
		return EXIT_DONE;
	if (verb->need != THE_CLUSTER &&
	    (!cluster_enter_if_any(cluster) || verb->need == ITS_NETWORK))
		return EXIT_DONE;
	cluster->user = "0:0";

	int status = cluster_connect(cluster, &invocation->fs);

	if (!status)
		cluster_find_members(invocation->fs);
	return status;
}

static int run(const struct verb *verb, struct invocation *invocation)
{
	struct whereabouts whereabouts = places_whereabouts(&invocation->places);
	struct error *error = &invocation->error;
	int status = connect_for(verb, invocation), result = 0;

	if (status)
		return status;
	invocation->manifest = manifest_new();
	for (unsigned int i = 0; i < invocation->label_count && !result; i++)
		result = manifest_add_label(invocation->manifest, invocation->labels[i], error);
	result = result ?: catalog_open(&invocation->catalog, &whereabouts, verb->use, error);
	if (result == -ENOENT && verb->run == verb_list && !invocation->catalog.registry.etcd &&
	    !strchr(whereabouts.stores ?: getenv("SWITCHFS_STORE") ?: "", ','))
		result = 0; /* a store that has yet to be made has no snapshots */
	result = result ?: verb->run(invocation);
	catalog_close(&invocation->catalog);
	manifest_free(invocation->manifest);
	switchfs_disconnect(invocation->fs);
	return !result ? EXIT_DONE : (result == -EINVAL ? cli_usage : cli_fail)("%s", error->text);
}

int cmd_snapshot(int argc, char **argv)
{
	static struct invocation own;
	const struct cli_option options[] = {
		PLACES_OPTIONS(own.places),
		{"label", .text = own.labels, .count = &own.label_count, .max = MAX_LABELS},
		{"prefix", .text = &own.prefix},
		{"parent", .text = &own.parent},
		{"conflicts", .text = &own.conflicts},
		{"copy-data", .flag = &own.copies_data},
		{"threads", .number = &own.threads, .min = 1, .max = MAX_COMPACTION_THREADS},
		{"foreground", 'f', .flag = &own.foreground},
		{"log", .text = &own.log},
		{"json", .flag = &own.json},
		{0},
	};

	own.count = cli_parse(argc, argv, options, help) - 1;
	own.words = argv + 1;
	for (const struct verb *verb = verbs; own.count >= 0 && verb < verbs + ARRAY_SIZE(verbs);
	     verb++)
		if (!strcmp(argv[0], verb->name))
			return check_options(verb, &own)
				       ?: verb->run == verb_mount ? verb_mount(&own)
								  : run(verb, &own);
	return cli_usage("snapshot: expected a verb; see `switchfs snapshot --help`");
}
