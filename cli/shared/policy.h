/* Policies as people write them, and setting one. */
#pragma once

#include "cli/shared/remote.h"

#define POLICY_TEXT_BYTES 32

/* "default", "replicate:3", "replicate:4:tree" or "ec:3+2", in either case. */
int policy_parse(struct policy *policy, const char *text, struct error *error);
const char *policy_text(char text[POLICY_TEXT_BYTES], struct policy policy);

/* A refusal comes with its reason. */
int policy_assign(struct switchfs *fs, struct remote *inode, struct policy policy,
		  struct error *error);
