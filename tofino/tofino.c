/* Each sweep starts a script, whose report has the counters and the tags of the next few sets. */
#include "tofino/tofino.h"

#include <errno.h>
#include <stdlib.h>

#include "common/base/log.h"
#include "tofino/shell.h"

/* BfRt reads a register a cell at a time. */
#define SETS_PER_SWEEP 256

struct tofino {
	const struct tofino_plan *plan;
	struct shell *shell;
	bool asking;
	json_t *report;
	uint64_t reported_us;
	uint32_t sets;
	uint32_t next_set;
};

static uint32_t epoch_of(const json_t *report)
{
	return json_integer_value(json_object_get(report, "epoch"));
}

static void keep_report(struct tofino *tofino, json_t *report)
{
	bool fresh = json_is_true(json_object_get(report, "fresh"));

	if (fresh || !tofino->report)
		log_info("the Tofino serves %s table, epoch %u", fresh ? "a fresh" : "its earlier",
			 epoch_of(report));
	json_decref(tofino->report);
	tofino->report = report;
	tofino->reported_us = clock_monotonic_us();
}

static void collect(struct tofino *tofino)
{
	struct error error;
	json_t *report = NULL;
	int err = tofino->asking ? shell_collect(tofino->shell, &report, &error) : -EAGAIN;

	if (err == -EAGAIN)
		return;
	tofino->asking = false;
	if (err)
		log_warning("%s", error.text);
	else
		keep_report(tofino, report);
}

int tofino_start(struct tofino **result, const struct tofino_plan *plan, uint32_t sets,
		 struct error *error)
{
	struct tofino *tofino = must_alloc(sizeof(*tofino));
	json_t *report = NULL;
	int err =
		shell_open(&tofino->shell, error)
			?: shell_run(tofino->shell, plan, (struct tofino_task){0}, &report, error);

	if (err) {
		tofino_close(tofino);
		return err;
	}
	tofino->plan = plan;
	tofino->sets = sets;
	keep_report(tofino, report);
	*result = tofino;
	return 0;
}

void tofino_close(struct tofino *tofino)
{
	if (!tofino)
		return;
	shell_close(tofino->shell);
	json_decref(tofino->report);
	free(tofino);
}

void tofino_read_status(struct tofino *tofino, struct status *status)
{
	const char *name;
	json_t *counters, *value;

	collect(tofino);
	counters = json_object_get(tofino->report, "counters");
	control_add_epoch(status, epoch_of(tofino->report));
	json_object_foreach(counters, name, value)
		status_count(status, name, COUNTER_SUM, json_integer_value(value),
			     "Packets that the Tofino has counted");
	status_add(status, "counters_age_s", COUNTER_MAX,
		   (clock_monotonic_us() - tofino->reported_us) / US_PER_S,
		   "Time since the counters were read from the Tofino");
}

void tofino_sweep(struct tofino *tofino, struct control *control)
{
	struct tofino_task task = {.first_set = tofino->next_set,
				   .sets = min_u64(SETS_PER_SWEEP, tofino->sets)};
	struct error error;
	json_t *tags, *pair;
	size_t i;

	collect(tofino);
	tags = json_object_get(tofino->report, "tags");
	json_array_foreach(tags, i, pair)
		control_report_tag(control, json_integer_value(json_array_get(pair, 0)),
				   json_integer_value(json_array_get(pair, 1)));
	json_array_clear(tags);

	if (tofino->asking)
		return;
	tofino->asking = !shell_start(tofino->shell, tofino->plan, task, &error);
	if (tofino->asking)
		tofino->next_set = (task.first_set + task.sets) % tofino->sets;
	else
		log_warning("%s", error.text);
}

int tofino_stop(const struct tofino_plan *plan, struct error *error)
{
	struct shell *shell = NULL;
	json_t *report = NULL;
	int err = shell_open(&shell, error)
			  ?: shell_run(shell, plan, (struct tofino_task){.stop = true}, &report,
				       error);

	json_decref(report);
	shell_close(shell);
	return err;
}
