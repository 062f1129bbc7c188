/* `switchfs key`: makes the secret, and issues and revokes client keys. */
#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "bench/paths.h"
#include "cli/shared/cluster.h"
#include "common/auth/key_file.h"
#include "common/config/placement.h"

#define REVOKE_TIMEOUT_US (3 * US_PER_S)

static const char help[] =
	"Usage: switchfs key secret --out FILE\n"
	"       switchfs key issue --out FILE (--trusted | --user UID:GID)\n"
	"       switchfs key revoke (FILE | --id HEX)\n"
	"\n"
	"  secret   Make the secret that the servers and the switch share\n"
	"  issue    Make a client key and print its id. A trusted key may act as any user\n"
	"  revoke   Have every server refuse a key from now on\n"
	"\n"
	"issue and revoke read cluster.secret_file. No file is ever overwritten.\n"
	"\n" CLUSTER_HELP "\n"
	"Examples:\n"
	"  switchfs key secret --out secret\n"
	"  switchfs key issue --out batch.key --user 1000:1000\n"
	"  switchfs key revoke batch.key\n";

struct request {
	struct cluster cluster;
	const char *out;
	const char *user;
	const char *id;
	bool trusted;
};

static int derive(struct client_key *key, const struct config *config, enum key_role role,
		  uint32_t uid, uint32_t gid)
{
	struct secret secret;
	struct error error;

	if (secret_load(&secret, config, &error))
		return cli_fail("%s", error.text);
	key_issue(key, &secret, role, uid, gid);
	sodium_memzero(&secret, sizeof(secret));
	return EXIT_DONE;
}

static int issue(const struct request *request)
{
	uint32_t uid = 0, gid = 0;
	struct client_key key = {0};
	struct config config;
	struct error error;

	if (request->user && !cli_parse_user(request->user, &uid, &gid))
		return cli_usage("--user %s: expected UID:GID, both as numbers", request->user);
	if (cluster_load(&request->cluster, &config))
		return EXIT_FAILED;
	config.cluster.auth = true; /* keys can be handed out before it is turned on */
	if (derive(&key, &config, request->trusted ? KEY_TRUSTED : KEY_BOUND, uid, gid))
		return EXIT_FAILED;
	if (key_save(&key, request->out, &error))
		return cli_fail("%s", error.text);
	printf("%016" PRIx64 "\n", key.claims.id);
	return EXIT_DONE;
}

static int revoke_everywhere(struct switchfs *fs, uint64_t id)
{
	const struct config *config = control_config(fs);
	int failed = 0;

	cluster_find_members(fs);
	for (uint16_t worker = 0; worker < MAX_WORKERS; worker++) {
		int result = worker_exists(config, worker) ? control_revoke(fs, worker, id) : 0;
		char name[NODE_NAME_BYTES];

		if (result)
			failed += cli_fail("not revoked on %s: %s", node_name(name, config, worker),
					   path_failure(fs, result));
	}
	if (failed)
		return cli_fail("key %016" PRIx64
				" is still good there; run this again once they serve",
				id);
	return EXIT_DONE;
}

static int revoke_id(const struct cluster *cluster, uint64_t id)
{
	struct client_key key;
	struct config config;
	struct switchfs *fs;
	struct error error;
	int status;

	if (cluster_load(cluster, &config) || derive(&key, &config, KEY_ADMIN, 0, 0))
		return EXIT_FAILED;
	config.client.timeout_us = min_u64(config.client.timeout_us, REVOKE_TIMEOUT_US);
	if (control_connect(&fs, &config, &key, &error))
		return cli_fail("%s", error.text);
	status = revoke_everywhere(fs, id);
	switchfs_disconnect(fs);
	return status;
}

static int revoke_key(const struct request *request, const char *path)
{
	const char *id = request->id;
	struct client_key key;
	struct error error;

	if (id && (strlen(id) != 16 || id[strspn(id, "0123456789abcdefABCDEF")]))
		return cli_usage("--id %s: expected the 16 hex digits that `key issue` printed",
				 id);
	if (id)
		return revoke_id(&request->cluster, strtoull(id, NULL, 16));
	if (key_read(&key, path, &error))
		return cli_fail("%s", error.text);
	return revoke_id(&request->cluster, key.claims.id);
}

int cmd_key(int argc, char **argv)
{
	struct request request = {0};
	const struct cli_option options[] = {
		CLUSTER_OPTIONS(request.cluster),      {"out", .text = &request.out},
		{"user", .text = &request.user},       {"id", .text = &request.id},
		{"trusted", .flag = &request.trusted}, {0},
	};
	int count = cli_parse(argc, argv, options, help), roles = request.trusted + !!request.user;
	const char *verb = count ? argv[0] : "";
	struct error error;

	if (!strcmp(verb, "secret")) {
		if (count != 1 || !request.out || roles || request.id)
			return cli_usage("key secret: expected --out FILE");
		return secret_create(request.out, &error) ? cli_fail("%s", error.text) : EXIT_DONE;
	}
	if (!strcmp(verb, "issue")) {
		if (count != 1 || !request.out || roles != 1 || request.id)
			return cli_usage("key issue: expected --out FILE, and either --trusted or "
					 "--user UID:GID");
		return issue(&request);
	}
	if (strcmp(verb, "revoke") != 0)
		return cli_usage(
			"key: expected secret, issue or revoke; see `switchfs key --help`");
	if (count != (request.id ? 1 : 2) || request.out || roles)
		return cli_usage("key revoke: expected either a key file or --id HEX");
	return revoke_key(&request, argv[1]);
}
