/* A script is p4/control.py, then a call with the plan and the task as JSON in a string. */
#include "tofino/script.h"

#include <errno.h>
#include <jansson.h>
#include <stdlib.h>

#include "common/config/switches.h"
#include "common/config/trackers.h"

__asm__(".pushsection .rodata\n"
	"control_py: .incbin \"p4/control.py\"\n"
	".byte 0\n"
	".popsection");
extern const char control_py[] __attribute__((visibility("hidden")));

struct tofino_plan {
	json_t *json;
};

static json_t *describe(const struct config *config, const struct wiring *wiring)
{
	json_t *ports = json_array(), *stations = json_array();

	for (unsigned int i = 0; i < wiring->port_count; i++) {
		const struct wired_port *port = &wiring->ports[i];

		json_array_append_new(ports, json_pack("{si sb ss ss}", "number", port->number,
						       "server", port->server, "speed", port->speed,
						       "fec", port->fec));
	}
	for (unsigned int i = 0; i < wiring->station_count; i++) {
		const struct wired_station *station = &wiring->stations[i];

		json_array_append_new(stations,
				      json_pack("{sI sI si}", "mac", (json_int_t)station->mac, "ip",
						(json_int_t)station->ip, "port", station->port));
	}
	return json_pack("{sI si si si so so}", "address", (json_int_t)switch_ip(config, 0),
			 "dirty_port", config->sw.dirty_port, "sets", config->sw.sets, "ways",
			 config->sw.ways, "ports", ports, "stations", stations);
}

int tofino_plan_new(struct tofino_plan **plan, const struct config *config, const char *wiring_path,
		    struct error *error)
{
	struct wiring *wiring;
	int err;

	if (!switch_count(config))
		return error_set(error, EINVAL, "[switch] needs an address");
	if (switch_count(config) > 1 || leaf_count(config))
		return error_set(error, EINVAL,
				 "a Tofino must be the cluster's only switch, with no leaves");
	if (config->sw.ways > TOFINO_WAYS)
		return error_set(error, EINVAL, "switch.ways: a Tofino has stages for %d, not %u",
				 TOFINO_WAYS, config->sw.ways);

	wiring = must_alloc(sizeof(*wiring));
	err = wiring_load(wiring, wiring_path, config, error);
	if (!err) {
		*plan = must_alloc(sizeof(**plan));
		(*plan)->json = describe(config, wiring);
	}
	free(wiring);
	return err;
}

void tofino_plan_free(struct tofino_plan *plan)
{
	if (plan)
		json_decref(plan->json);
	free(plan);
}

/* JSON's string of ASCII is Python's too, so the task is encoded twice and can never be code. */
int tofino_write_script(const struct tofino_plan *plan, const struct tofino_task *task, FILE *file,
			struct error *error)
{
	json_t *call = json_pack("{sO sb ss? s[ii]}", "plan", plan->json, "stop", task->stop,
				 "report", task->report_path, "sweep", task->first_set, task->sets);
	char *text = json_dumps(call, JSON_COMPACT | JSON_ENSURE_ASCII);
	json_t *string = json_string(text);
	char *literal = json_dumps(string, JSON_ENCODE_ANY);
	int err = 0;

	if (!literal)
		err = error_set(error, EILSEQ, "the path of the script's report is not UTF-8");
	else if (fprintf(file, "%s\n\nmain(bfrt, %s)\n", control_py, literal) < 0 || fflush(file))
		err = error_errno(error, errno, "the script");
	free(literal);
	json_decref(string);
	free(text);
	json_decref(call);
	return err;
}
