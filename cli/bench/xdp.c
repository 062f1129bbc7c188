/* `switchfs bench xdp`: times the switch program, and prints the result. */
#include "bench/xdp/xdp.h"
#include "cli/cli.h"
#include "cli/shared/json.h"

static const char help[] =
	"Usage: switchfs bench xdp [--quick] [--json]\n"
	"\n"
	"Times the switch program on one core with its table empty and full, and finds how many\n"
	"inserts overflow at each fill. It needs root, but no cluster, and sends nothing.\n"
	"\n"
	"  --quick   Fewer rounds\n"
	"  --json    Print the result as JSON\n"
	"\n"
	"Example:\n"
	"  switchfs bench xdp --quick --json\n";

static void print_json(const struct xdp_result *result)
{
	json_t *rows = json_array(), *overflow = json_array();

	for (enum xdp_fill fill = 0; fill < XDP_FILLS; fill++)
		for (enum xdp_row row = 0; row < ROW_DRIVER; row++)
			json_array_append_new(rows, json_pack("{ss ss sf}", "name",
							      xdp_row_names[row], "fill",
							      xdp_fill_names[fill], "ns_per_packet",
							      result->ns_per_packet[fill][row]));
	for (size_t i = 0; i < XDP_FILL_LEVELS; i++)
		json_array_append_new(overflow, json_pack("{si sf}", "fill_percent",
							  result->overflow[i].fill_percent,
							  "overflow_percent",
							  result->overflow[i].overflow_percent));
	json_print(json_pack("{so so sf}", "rows", rows, "overflow", overflow, "driver_ns",
			     result->ns_per_packet[FILL_FULL][ROW_DRIVER]));
}

static void print_text(const struct xdp_result *result)
{
	printf("%-12s %10s %10s %20s\n", "packet", "empty, ns", "full, ns", "full, millions/s");
	for (enum xdp_row row = 0; row < ROW_DRIVER; row++)
		printf("%-12s %10.0f %10.0f %20.1f\n", xdp_row_names[row],
		       result->ns_per_packet[FILL_EMPTY][row],
		       result->ns_per_packet[FILL_FULL][row],
		       1000 / result->ns_per_packet[FILL_FULL][row]);

	printf("Each includes %.0f ns for making the packet and calling the program.\n",
	       result->ns_per_packet[FILL_FULL][ROW_DRIVER]);

	printf("\n%-12s %s\n", "fill, %", "inserts that overflow, %");
	for (size_t i = 0; i < XDP_FILL_LEVELS; i++)
		printf("%-12u %10.2f\n", result->overflow[i].fill_percent,
		       result->overflow[i].overflow_percent);
}

int cmd_bench_xdp(int argc, char **argv)
{
	bool quick = false, json = false;
	const struct cli_option options[] = {
		{"quick", .flag = &quick}, {"json", .flag = &json}, {0}};
	struct xdp_result result;
	struct error error;

	if (cli_parse(argc, argv, options, help))
		return cli_usage("%s: unexpected; see `switchfs bench xdp --help`", argv[0]);
	if (bench_xdp(&result, quick, &error))
		return cli_fail("%s", error.text);
	(json ? print_json : print_text)(&result);
	return EXIT_DONE;
}
