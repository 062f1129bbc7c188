/* The cluster's record in etcd: its members, and the step that a change has reached. */
#pragma once

#include "cluster/etcd.h"
#include "common/auth/key.h"
#include "common/membership/view.h"

struct registration {
	struct view view; /* its serial is 0 if etcd has no record */
	bool is_done;	  /* every worker has the view, and that is stable */
	struct error problem;
	int64_t revision;
};

/* The secret signs the view, so that the right to write to etcd is no right to the cluster. */
int registry_read(struct etcd *etcd, const struct secret *secret, struct registration *found,
		  struct error *error);

/* Records the config's view. -EAGAIN unless the record is still at that revision. */
int registry_write(struct etcd *etcd, const struct secret *secret, const struct config *config,
		   bool is_done, const char *problem, int64_t revision, struct error *error);

/* The config's view for people, as in the record and in `switchfs cluster show --json`. */
json_t *registry_describe(const struct config *config);
