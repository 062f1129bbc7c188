/* The requests on the cells of coded files. */
#pragma once

#include "data/serve/service.h"

/* Like order_run(), for a request that has been admitted. */
int coded_run(struct order *order);

/* Drops the sums of parity that were begun before that time. */
void coded_sweep(struct service *service, uint64_t before_us);
