/* Keeps bpf/offload.bpf.c on the node's interface, and supplied with keys and addresses. */
#pragma once

#include "data/serve/service.h"

#define OFFLOAD_TICK_US (250 * US_PER_MS)

struct offload;

/* NULL, with the reason in the log, if it is off or cannot be had. The others take that too. */
struct offload *offload_start(struct service *service);
void offload_stop(struct offload *offload);

/* Call it every OFFLOAD_TICK_US. It also drops the verdicts that were made before that time. */
void offload_tick(struct offload *offload, uint64_t before_us);

uint64_t offload_verdict_count(const struct offload *offload);
