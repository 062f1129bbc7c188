/*
 * Latencies and the busiest directories, from a sample of the requests. Each sample stands for the
 * requests since the last, so a quiet worker measures all and a busy one few.
 */
#pragma once

#include "mds/core/call.h"

/* For free(). It is no module: what it has counted outlives a view. */
struct sampler *sampler_new(void);

void sampler_on_request(struct worker *worker, struct call *call);
/* For a call that has a weight. Its time runs on until the step has committed and sent. */
void sampler_on_reply(struct worker *worker, const struct call *call);
void sampler_on_sent(struct worker *worker);

void sampler_add_latencies(const struct worker *worker, struct status *status);

/* The data of SURVEY_HOT, over the last one to two seconds. */
void sampler_list_hot(struct worker *worker, struct codec *codec);
