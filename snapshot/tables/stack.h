/* Tables on top of each other, of which the newest that has a key decides. For one thread. */
#pragma once

#include "mds/store/disk.h"
#include "snapshot/tables/table.h"

struct stack;

/* It reads nothing yet. A later failure is -EIO, and is the run's damage. */
struct stack *stack_new(struct run *run, const struct table_info *tables, size_t count);
void stack_free(struct stack *stack);
void stack_push(struct stack *stack, const struct table_info *table);

/* Whether each table is there, and ends as it should. */
int stack_check(struct stack *stack);

/* 0, -ENOENT or -EIO. It looks at the oldest `count` tables. The value lasts until the next call.
 */
int stack_get(struct stack *stack, size_t count, uint8_t kind, struct bytes key,
	      struct bytes *value);

/* An empty limit is none. The visitor may get records of other kinds only. */
int stack_scan(struct stack *stack, uint8_t kind, struct bytes first, struct bytes limit,
	       table_visit_fn *visit, void *context);

#define ALL_TABLES SIZE_MAX
#define NO_KEY ((struct bytes){"", 0})

/* As table_sample(), for all of one kind. */
int stack_sample(struct stack *stack, uint8_t kind, void (*visit)(void *context, struct bytes key),
		 void *context);
