/* Interfaces of the caller's that a rig takes as switch ports, so that other machines can join. */
#pragma once

#include "netns/layout.h"
#include "netns/rig.h"

/* What the rig calls it, as its own name may be one of the rig's. */
struct path borrowed_name(unsigned int number);

/* The switch that has them. */
struct host borrower(const struct rig *rig);

/* Refuses an interface that this machine seems to be using. Changes nothing. */
int borrow_check(const struct rig_options *options, struct error *error);

int borrow_all(const struct rig *rig, const struct rig_options *options, struct error *error);

/* Returns as many as were taken, under their names and up or down as before. */
int borrow_return(const struct rig *rig, struct error *error);
