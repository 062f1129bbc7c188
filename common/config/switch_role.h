/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/* The kinds of switch, for the config and the switch program alike. */
#pragma once

enum switch_role {
	ROLE_ALONE, /* it has all the hosts and the whole dirty set */
	ROLE_SPINE, /* it has a range of the dirty set, and its server ports lead to leaves */
	ROLE_LEAF,  /* it has hosts, and a link to each spine */
};
