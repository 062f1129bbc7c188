/* The input as a file with a client's key, and with the secret. No error may quote from it. */
#include <assert.h>
#include <err.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/auth/key_file.h"
#include "tests/fuzz/target.h"

#define DIGITS "0123456789abcdef"

static struct config config;
static int fd;

static int load(struct bytes text, bool as_secret, struct error *error)
{
	if (ftruncate(fd, 0) || pwrite(fd, text.data, text.size, 0) != (ssize_t)text.size)
		err(1, "writing the input");
	return as_secret ? secret_load(&(struct secret){0}, &config, error)
			 : key_load(&(struct client_key){0}, &config, error);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	static const char *const seeds[] = {"switchfs-key-1 " DIGITS "010505" DIGITS DIGITS "\n",
					    "switchfs-secret-1 " DIGITS DIGITS DIGITS DIGITS "\n"};
	struct error error;

	(void)argc, (void)argv;
	fd = memfd_create("key", 0);
	if (fd < 0 || fchmod(fd, 0600))
		err(1, "making a file");
	config_defaults(&config);
	sprintf(config.client.key_file, "/proc/self/fd/%d", fd);
	sprintf(config.cluster.secret_file, "/proc/self/fd/%d", fd);
	for (size_t i = 0; i < ARRAY_SIZE(seeds); i++) {
		struct bytes text = {seeds[i], strlen(seeds[i])};

		if (load(text, i, &error))
			errx(1, "a seed is out of date: %s", error.text);
		seed_write((struct bytes){"", 0}, text);
	}
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct error error;
	int accepted = 0;

	key_parse(&(struct client_key){0}, "input", (struct bytes){data, size}, &error);
	for (int as_secret = 0; as_secret < 2; as_secret++) {
		if (!load((struct bytes){data, size}, as_secret, &error))
			accepted++;
		else
			assert(strstr(error.text, "not a SwitchFS") && !strstr(error.text, DIGITS));
	}
	assert(accepted < 2);
	return 0;
}
