/* One libFuzzer program for all targets: fuzzer --target=NAME [libFuzzer's arguments]. */
#include "tests/fuzz/fuzz.h"

#include <jansson.h>
#include <stdarg.h>
#include <stdio.h>

#include "config/config.h"
#include "control/command.h"
#include "tests/unit/control/output.h"

#define TARGET_OPTION "--target="

struct target {
	const char *name;
	void (*run)(struct reader input);
};

struct parsed {
	char *text;
	struct config *config;
};

static VEC(struct target) targets;
static const struct target *chosen;
static VEC(struct parsed) configs;

void fuzz_register(const char *name, void (*target)(struct reader input))
{
	VEC_PUSH(&targets, (struct target){ name, target });
}

bool step_read(struct reader *input, struct step *step)
{
	static uint8_t *copy;
	const size_t gap = strlen(STEP_SEPARATOR);
	const uint8_t *end = input->left ? memmem(input->at, input->left, STEP_SEPARATOR, gap) : 0;
	struct reader bytes = end ? read_view(input, end - input->at) : read_rest(input);
	uint8_t header = read_u8(&bytes);

	free(copy);
	copy = NULL;
	if (end)
		read_skip(input, gap);
	else if (!reader_ok(&bytes))
		return false;
	copy = xmemdup(bytes.at, bytes.left);
	*step = (struct step){ header / STEP_PEERS % STEP_KIND_COUNT, header % STEP_PEERS,
			       reader_of(copy, bytes.left) };
	return true;
}

static char *output_of_command(struct router *router, const char *command, const char *option)
{
	struct reply reply = { .out = evbuffer_new() };
	char *line = xasprintf("%s%s", command, option);

	command_run(router, line, &reply);
	ck_assert_msg(reply.status == CONTROL_OK, "%s: %s", command, reply.error.text);
	free(line);
	return output_finish(reply.rendering, reply.out);
}

void assert_shows(struct router *router, const char *command)
{
	char *text = output_of_command(router, command, "");
	char *json = output_of_command(router, command, " --json");
	json_error_t error;
	json_t *document = json_loads(json, JSON_REJECT_DUPLICATES, &error);

	ck_assert_msg(document, "%s: %s in %s", command, error.text, json);
	ck_assert_msg(!strpbrk(text, "\033\r\a"), "%s would steer a terminal", command);
	json_decref(document);
	free(text);
	free(json);
}

/* NOLINTBEGIN(bugprone-reserved-identifier) */

/* Parsing takes far longer than most inputs do, so the linker sends the rigs here for it. */
typeof(config_parse) __wrap_config_parse, __real_config_parse;
typeof(config_free) __wrap_config_free, __real_config_free;

struct config *__wrap_config_parse(const char *name, const void *text, size_t size,
				   struct error *error)
{
	struct config *config;

	VEC_FOREACH(known, &configs)
		if (!strcmp(known->text, text))
			return known->config;
	config = __real_config_parse(name, text, size, error);
	VEC_PUSH(&configs, (struct parsed){ xstrdup(text), config });
	return config;
}

void __wrap_config_free(struct config *config)
{
	VEC_FOREACH(known, &configs)
		if (known->config == config)
			return;
	__real_config_free(config);
}

/* These two take the place of check's, which work only under its runner. */
void _mark_point(UNUSED const char *file, UNUSED int line)
{
}

void _ck_assert_failed(const char *file, int line, const char *expr, const char *msg, ...)
{
	va_list arguments;

	fprintf(stderr, "%s:%d: %s\n", file, line, expr);
	va_start(arguments, msg);
	if (msg)
		vfprintf(stderr, msg, arguments); /* NOLINT(clang-analyzer-valist.*) */
	va_end(arguments);
	abort();
}

/* NOLINTEND(bugprone-reserved-identifier) */

/* NOLINTBEGIN(readability-identifier-naming, readability-non-const-parameter) */
int LLVMFuzzerInitialize(int *count, char ***arguments);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Without a target, it lists them. */
int LLVMFuzzerInitialize(int *count, char ***arguments)
{
	const char *option = *count > 1 ? (*arguments)[1] : "";
	bool named = !strncmp(option, TARGET_OPTION, strlen(TARGET_OPTION));

	VEC_FOREACH(target, &targets)
		if (named && !strcmp(target->name, option + strlen(TARGET_OPTION)))
			chosen = target;
	if (chosen) {
		/* A target that enters a user namespace must do so before libFuzzer has threads. */
		chosen->run(reader_of("", 0));
		return 0;
	}
	if (*count > 1)
		fprintf(stderr,
			"fuzzer: begin with " TARGET_OPTION "NAME, where NAME is one of:\n");
	VEC_FOREACH(target, &targets)
		puts(target->name);
	exit(*count > 1 ? 2 : 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	chosen->run(reader_of(data, size));
	return 0;
}
/* NOLINTEND(readability-identifier-naming, readability-non-const-parameter) */
