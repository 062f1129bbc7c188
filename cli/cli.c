/* Messages and option parsing for all subcommands. */
#include "cli/cli.h"

#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/log.h"

#define MAX_OPTIONS 32
#define FIRST_LONG_OPTION 256
#define MESSAGE_BYTES (PATH_MAX + sizeof(struct error))

__attribute__((format(printf, 1, 0))) static void print_line(const char *format, va_list arguments)
{
	char text[MESSAGE_BYTES], escaped[4 * MESSAGE_BYTES];

	vsnprintf(text, sizeof(text), format, arguments);
	fprintf(stderr, "%s\n", text_escape(escaped, sizeof(escaped), text));
}

int cli_fail(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	print_line(format, arguments);
	va_end(arguments);
	return EXIT_FAILED;
}

int cli_usage(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	print_line(format, arguments);
	va_end(arguments);
	return EXIT_USAGE;
}

bool cli_parse_number(const char *text, uint64_t min, uint64_t max, uint64_t *number)
{
	uint64_t value = 0;

	if (!isdigit((unsigned char)*text))
		return false;
	for (; *text; text++) {
		if ((*text == '_' || *text == ',') && strspn(text + 1, "0123456789") == 3)
			continue;
		if (!isdigit((unsigned char)*text) || __builtin_mul_overflow(value, 10, &value) ||
		    __builtin_add_overflow(value, *text - '0', &value))
			return false;
	}
	if (value < min || value > max)
		return false;
	*number = value;
	return true;
}

bool cli_parse_user(const char *text, uint32_t *uid, uint32_t *gid)
{
	uint64_t user, group;
	char copy[32], *colon;

	if (snprintf(copy, sizeof(copy), "%s", text) >= (int)sizeof(copy))
		return false;
	colon = strchr(copy, ':');
	if (!colon)
		return false;
	*colon = '\0';
	if (!cli_parse_number(copy, 0, SWITCHFS_ID_OMIT - 1, &user) ||
	    !cli_parse_number(colon + 1, 0, SWITCHFS_ID_OMIT - 1, &group))
		return false;
	*uid = user;
	*gid = group;
	return true;
}

static void take_option(const struct cli_option *option)
{
	if (option->flag)
		*option->flag = true;
	else if (option->count && *option->count == option->max)
		exit(cli_usage("--%s: given more than %" PRIu64 " times", option->name,
			       option->max));
	else if (option->count)
		option->text[(*option->count)++] = optarg;
	else if (option->text)
		*option->text = optarg;
	else if (!cli_parse_number(optarg, option->min, option->max, option->number))
		exit(cli_usage("--%s %s: expected a whole number from %" PRIu64 " to %" PRIu64,
			       option->name, optarg, option->min, option->max));
}

static _Noreturn void refuse_option(int code, const char *word)
{
	if (code == ':')
		exit(cli_usage("%s: needs a value", word));
	if (optopt > 0 && optopt < FIRST_LONG_OPTION && strncmp(word, "--", 2) != 0)
		exit(cli_usage("-%c: unknown option; see --help", optopt));
	exit(cli_usage("%s: unknown option; see --help", word));
}

int cli_parse(int argc, char **argv, const struct cli_option *options, const char *help)
{
	struct option longs[MAX_OPTIONS + 2] = {{"help", no_argument, NULL, 'h'}};
	char letters[2 * MAX_OPTIONS + 4] = "-:h", *end = letters + strlen(letters);
	int count = 0, operands = 0, code;

	for (; options[count].name; count++) {
		const struct cli_option *option = &options[count];

		assert(count < MAX_OPTIONS);
		longs[count + 1] = (struct option){
			option->name, option->flag ? no_argument : required_argument, NULL,
			option->letter ? option->letter : FIRST_LONG_OPTION + count};
		if (option->letter)
			*end++ = option->letter;
		if (option->letter && !option->flag)
			*end++ = ':';
	}

	/* Operands go where getopt has been already. argv[0] is only for messages, which are off.
	 */
	optind = 0;
	while ((code = getopt_long(argc, argv, letters, longs, NULL)) != -1) {
		if (code == 1)
			argv[operands++] = optarg;
		if (code == '?' || code == ':')
			refuse_option(code, argv[optind - 1]);
		if (code == 'h')
			exit(fputs(help, stdout) < 0 || fflush(stdout)
				     ? cli_fail("standard output: %s", strerror(errno))
				     : EXIT_DONE);
		for (int i = 0; i < count; i++)
			if (longs[i + 1].val == code)
				take_option(&options[i]);
	}
	while (optind < argc)
		argv[operands++] = argv[optind++];
	return operands;
}

void cli_join_options(char *list, size_t size, const char *const *parts, unsigned int count)
{
	size_t used = 0;

	*list = '\0';
	for (unsigned int i = 0; i < count && used < size; i++)
		used += snprintf(list + used, size - used, "%s%s", i ? "," : "", parts[i]);
	if (used >= size)
		exit(cli_usage("-o: longer than %zu bytes", size - 1));
}
