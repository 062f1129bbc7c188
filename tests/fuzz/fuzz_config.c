/* A config is refused with a reason, or else it can be placed, and written and read back alike. */
#include <assert.h>
#include <stdlib.h>

#include "common/config/placement.h"
#include "tests/fuzz/target.h"

static const char minimal[] = "[switch]\naddress = 10.0.0.1 ; a comment\n"
			      "server_ports = mds0 mds1\n"
			      "[mds0]\naddress = 10.0.1.1\nstore = /a b\n";

/* Free the data. */
static struct bytes text_of(const struct config *config)
{
	char *text;
	size_t size;
	FILE *file = open_memstream(&text, &size);

	assert(file);
	config_write(config, file);
	fclose(file);
	return (struct bytes){text, size};
}

static void must_parse(struct config *config, struct bytes text)
{
	struct error error;

	if (config_parse(config, "written", text, &error)) {
		fprintf(stderr, "%s\n", error.text);
		abort();
	}
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	static struct config config;
	struct bytes text = {minimal, strlen(minimal)};

	(void)argc, (void)argv;
	seed_write((struct bytes){"", 0}, text);
	must_parse(&config, text);
	text = text_of(&config);
	seed_write((struct bytes){"", 0}, text);
	free((void *)text.data);
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct config config;
	struct placement placement;
	struct error error = {""};

	if (config_parse(&config, "input", (struct bytes){data, size}, &error)) {
		assert(strncmp(error.text, "input", strlen("input")) == 0);
		return 0;
	}
	placement_init(&placement, &config);

	struct bytes first = text_of(&config);

	must_parse(&config, first);

	struct bytes second = text_of(&config);

	assert(strcmp(first.data, second.data) == 0);
	free((void *)first.data);
	free((void *)second.data);
	return 0;
}
