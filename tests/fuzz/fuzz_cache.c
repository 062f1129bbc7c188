/* The input as datagrams to a cache instance, each after its length, and as bodies of HTTP
 * requests. */
#include <assert.h>

#include "cache/instance.h"
#include "common/wire/loan.h"
#include "tests/fuzz/target.h"

#define SESSION 7
#define FILE_ID (DIRECTORY_ID_LIMIT + 1)

static struct config config;
static const struct secret secret;

static void take_datagram(void *context, struct address to, struct bytes datagram)
{
	(void)context, (void)to;
	assert(datagram.size <= LARGE_DATAGRAM_BYTES);
}

static void take_response(void *context, struct posted posted, struct bytes datagram)
{
	(void)posted;
	take_datagram(context, (struct address){0}, datagram);
}

static uint64_t read_clock(void *context)
{
	(void)context;
	return 1;
}

static uint64_t hits_after(struct bytes input)
{
	struct instance *instance = instance_new(&(struct instance_options){
		&config,
		&secret,
		{2, 2},
		0,
		SESSION,
		(struct client_io){NULL, take_datagram, read_clock, NULL},
		take_response,
		NULL});
	struct status status = {0};
	struct datagram offer;
	struct posted posted;

	instance_live_until(instance, NEVER);
	for (struct codec codec = decoder(input); codec_left(&codec);) {
		struct bytes datagram = {"", 0};

		instance_step(instance);
		codec_bytes(&codec, &datagram, LARGE_DATAGRAM_BYTES);
		instance_receive(instance, (struct address){3, 3}, datagram);
		if (instance_offer(instance, datagram, &posted, &offer))
			instance_receive_posted(instance, datagram);
	}
	instance_read_status(instance, &status);
	instance_free(instance);
	return status_value(&status, "hits");
}

static struct codec *begin(struct datagram *datagram, struct envelope envelope)
{
	datagram_init(datagram, NULL);
	datagram_open(datagram, &envelope);
	return &datagram->codec;
}

static void end(struct codec *seed, struct datagram *datagram)
{
	struct bytes sealed = datagram_seal(datagram, NULL);

	codec_bytes(seed, &sealed, LARGE_DATAGRAM_BYTES);
}

/* A lease, the loans of the root's path and of a file in it, a read of that file, and its recall.
 */
static void write_seed(struct codec *seed)
{
	struct inode inode = {.attributes = {.id = FILE_ID, .mode = TYPE_FILE << 12, .nlink = 1}};
	struct bytes name = {"file", 4};
	uint8_t value[INODE_MAX_BYTES];
	struct codec encoded = encoder(value, sizeof(value)), *codec;
	struct datagram datagram;

	codec_reply(begin(&datagram, (struct envelope){ENVELOPE_REPLIES, .session = SESSION}),
		    &(struct reply){
			    .sequence = 1, .parts = REPLY_NUMBERS, .number = 1, .stamp = US_PER_S});
	end(seed, &datagram);

	codec_inode(&encoded, &inode);
	codec = begin(&datagram, (struct envelope){ENVELOPE_LOANS, .session = SESSION});
	codec_loan_message(codec,
			   &(struct loan_message){LOAN_GRANT, LOAN_PATH, ROOT_ID, .event = 2});
	codec_loan_message(codec,
			   &(struct loan_message){LOAN_GRANT, LOAN_INODE, FILE_ID, 3,
						  GRANT_KEY | GRANT_NAME, .parent = ROOT_ID,
						  .name = name, .value = codec_done(&encoded)});
	end(seed, &datagram);

	codec = begin(&datagram,
		      (struct envelope){ENVELOPE_REQUESTS, NODE_CACHE, .claims.role = KEY_TRUSTED});
	codec_context(codec, &(struct context){.handle = {ROOT_ID, .mode = TYPE_DIRECTORY << 12}});
	codec_request(codec, &(struct request){OP_GETATTR, .sequence = 1, .name = name});
	codec_request(codec, &(struct request){OP_READDIR, .sequence = 2});
	end(seed, &datagram);

	codec_loan_message(begin(&datagram, (struct envelope){ENVELOPE_LOANS, .session = SESSION}),
			   &(struct loan_message){LOAN_RECALL, LOAN_INODE, FILE_ID, .event = 4});
	end(seed, &datagram);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	uint8_t buffer[LARGE_DATAGRAM_BYTES];
	struct codec seed = encoder(buffer, sizeof(buffer));

	(void)argc, (void)argv;
	config_defaults(&config);
	config.cluster.auth = false;
	config.cache.memory_bytes = 2 * KIB;
	config.hosts[0] = (struct host_config){.present = true, .ip = 1, .port = 1};
	config.sw.ip = config.sw.dirty_port = 3;
	write_seed(&seed);
	assert(hits_after(codec_done(&seed)) == 2);
	seed_write((struct bytes){"", 0}, codec_done(&seed));
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	hits_after((struct bytes){data, size});
	return 0;
}
