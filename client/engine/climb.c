/* A file is synced at its own worker. A directory's names may lie on any, so it takes them all. */
#include "client/engine/climb.h"

#include <errno.h>

bool climb_send(struct operation *operation, rpc_done_fn *done)
{
	const struct placement *placement = rpcs_placement(operation->engine->rpcs);
	struct rpc *rpc = &operation->rpc;

	rpc->request = (struct request){.opcode = OP_SYNC, .number = operation->sync.file};
	if (operation->sync.workers) {
		rpc->shard = TO_THE_NODE;
		rpc->node = placement->workers[operation->sync.workers - 1];
	} else {
		if (!operation->sync.file) {
			rpc->request.number = operation->sync.directory;
			rpc->request.flags = SYNC_EXISTENCE;
			if (operation->sync.directory <= ROOT_ID)
				return false;
		}
		rpc->shard = id_shard(rpc->request.number);
	}
	rpc->queries = rpc->cached_as = 0;
	rpc->done = done;
	rpc_start(operation->engine->rpcs, rpc, &(struct context){.user = operation->user});
	return true;
}

int climb_on_reply(struct operation *operation, int result, const struct reply *reply)
{
	const struct engine *engine = operation->engine;

	if (operation->sync.workers && operation->sync.view != engine->config->view.serial) {
		operation->sync.view = engine->config->view.serial;
		operation->sync.workers = rpcs_placement(engine->rpcs)->worker_count;
		return result == -EREMOTE ? 0 : result;
	}
	if (operation->sync.workers) {
		operation->sync.workers--;
	} else if (operation->sync.file) {
		operation->sync.file = 0;
		operation->sync.may_have_moved = reply->stamp;
	} else {
		/* A file that has left its directory was made safe by that rename, or has no name.
		 */
		if (result == -ESTALE && operation->sync.may_have_moved && !operation->at.path)
			result = 0;
		operation->sync.directory = reply->number;
	}
	return result;
}
