/* The little of etcd's v3 HTTP API that is needed. Keys are below etcd.prefix; values are JSON. */
#pragma once

#include <jansson.h>

#include "common/config/config.h"

struct etcd;

/* It connects at the first call. Each call tries each endpoint once, for at most a second. */
struct etcd *etcd_new(const struct etcd_config *config);
void etcd_free(struct etcd *etcd);

/* For a key that is absent, the value is NULL and the revision 0. */
int etcd_get(struct etcd *etcd, const char *key, json_t **value, int64_t *revision,
	     struct error *error);

/* An array of the values whose keys start so. Those that are not JSON are left out. */
int etcd_list(struct etcd *etcd, const char *start, size_t most, json_t **values,
	      struct error *error);

/* -EAGAIN unless the key is still at that revision. With a lease other than 0, it ends with that.
 */
int etcd_put(struct etcd *etcd, const char *key, const json_t *value, int64_t revision,
	     int64_t lease, struct error *error);

int etcd_delete(struct etcd *etcd, const char *key, struct error *error);

int etcd_grant(struct etcd *etcd, int seconds, int64_t *lease, struct error *error);
/* -ENOENT if it has ended. */
int etcd_renew(struct etcd *etcd, int64_t lease, struct error *error);
int etcd_revoke(struct etcd *etcd, int64_t lease, struct error *error);
