/* A log-linear histogram and a progress bar. */
#include "bench/meter.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "common/base/log.h"

#define STEPS (1 << METER_PRECISION_BITS)
#define REDRAW_NS (NS_PER_S / 10)
#define NEW_LINE_NS NS_PER_S /* where a line cannot be drawn again */

uint64_t meter_now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec;
}

void meter_start(struct meter *meter, const char *label, uint64_t total)
{
	memset(meter->buckets, 0, sizeof(meter->buckets));
	memset(meter->steps, 0, sizeof(meter->steps));
	meter->began_real_ns = clock_real_ns();
	meter->ops = meter->latency_sum_ns = 0;
	meter->label = label;
	meter->total = total;
	meter->began_ns = meter_now_ns();
	meter->draw_at_ns = meter->began_ns + REDRAW_NS;
}

double meter_rate(const struct meter *meter)
{
	return meter->elapsed_ns ? (double)meter->ops * NS_PER_S / (double)meter->elapsed_ns : 0;
}

double meter_mean_us(const struct meter *meter)
{
	return meter->ops ? (double)meter->latency_sum_ns / NS_PER_US / (double)meter->ops : 0;
}

static void draw(struct meter *meter, uint64_t now_ns)
{
	static const char bar[] = "##############################";
	const int width = sizeof(bar) - 1;
	bool terminal = isatty(STDERR_FILENO);
	uint64_t done = min_u64(meter->ops, meter->total);
	char share[64] = "";

	meter->elapsed_ns = now_ns - meter->began_ns;
	meter->draw_at_ns = now_ns + (terminal ? REDRAW_NS : NEW_LINE_NS);
	meter->drawn = terminal;
	if (meter->total)
		snprintf(share, sizeof(share), "[%-*.*s] %3d%% ", width,
			 (int)(done * width / meter->total), bar, (int)(done * 100 / meter->total));
	fprintf(stderr, "%s%-8s %s%10" PRIu64 " %9.0f/s%s", terminal ? "\r" : "", meter->label,
		share, meter->ops, meter_rate(meter), terminal ? "" : "\n");
}

static void end_line(struct meter *meter)
{
	if (meter->drawn)
		fputc('\n', stderr);
	meter->drawn = false;
}

void meter_stop(struct meter *meter)
{
	uint64_t now_ns = meter_now_ns();

	meter->elapsed_ns = now_ns - meter->began_ns;
	if (meter->progress && meter->ops)
		draw(meter, now_ns);
	end_line(meter);
}

void meter_record(struct meter *meter, uint64_t began_ns, uint64_t now_ns)
{
	uint64_t latency_ns = now_ns - began_ns;
	int shift = 63 - METER_PRECISION_BITS - __builtin_clzll(latency_ns | STEPS);

	meter->buckets[(uint64_t)shift * STEPS + (latency_ns >> shift)]++;
	meter->latency_sum_ns += latency_ns;
	meter->ops++;
	if (meter->step_count && now_ns - meter->began_ns < meter->step_count * meter->step_ns)
		meter->steps[(now_ns - meter->began_ns) / meter->step_ns]++;
	if (meter->progress && now_ns >= meter->draw_at_ns)
		draw(meter, now_ns);
}

double meter_percentile_us(const struct meter *meter, double share)
{
	uint64_t seen = 0;

	for (size_t i = 0; i < ARRAY_SIZE(meter->buckets); i++) {
		size_t shift = i < STEPS ? 0 : i / STEPS - 1;
		uint64_t middle_ns = ((i - shift * STEPS) << shift) + (1ULL << shift) / 2;

		seen += meter->buckets[i];
		if (seen && (double)seen >= share * (double)meter->ops)
			return (double)middle_ns / NS_PER_US;
	}
	return 0;
}

void meter_fail(struct meter *meter, const char *object, const char *cause)
{
	char escaped[4 * PATH_MAX];

	if (++meter->errors > METER_SHOWN_ERRORS)
		return;
	end_line(meter);
	fprintf(stderr, "%s: %s\n", text_escape(escaped, sizeof(escaped), object), cause);
}
