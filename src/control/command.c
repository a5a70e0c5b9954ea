#include "control/command.h"

#include <bsd/stdlib.h>
#include <bsd/string.h>

#include "config/config.h"
#include "lsr/sources.h"

static const struct command *const command_lists[] = {
	daemon_commands,       ldp_discovery_commands, ldp_commands,	 bgp_commands,
	ospf_commands,	       forwarding_commands,    explain_commands, source_commands,
	source_route_commands, pseudowire_commands,    oam_commands,	 measure_commands,
	measurement_commands,  flow_commands,	       export_commands,
};

/* Declares `command`, each one in turn. `break` does not leave it. */
#define COMMAND_FOREACH(command)                                                              \
	for (size_t list = 0; list < ARRAY_SIZE(command_lists); list++)                       \
		for (const struct command *(command) = command_lists[list]; (command)->words; \
		     (command)++)

static bool parse_prefix(const char *word, struct filter *filter, struct error *error)
{
	struct prefix masked;

	if (!prefix_parse(word, &filter->prefix))
		return error_set(error, "\"%s\" is not a prefix or an address", word);
	masked = prefix_of(&filter->prefix.addr, filter->prefix.length);
	if (!prefix_equal(&masked, &filter->prefix))
		return error_set(error, "%s has host bits set; did you mean %s?", word,
				 PREFIX_TEXT(&masked));
	return true;
}

static bool parse_lsr_id(const char *word, struct filter *filter, struct error *error)
{
	struct addr addr;

	if (!addr_parse(word, &addr) || addr.family != AF_INET || !addr_to_u32(&addr))
		return error_set(error, "\"%s\" is not an LSR ID such as 192.0.2.1", word);
	filter->number = addr_to_u32(&addr);
	return true;
}

static bool parse_identifier(const char *word, struct filter *filter, struct error *error)
{
	const char *problem;

	filter->number = strtonum(word, SOURCE_FIRST_IDENTIFIER, UINT16_MAX, &problem);
	return !problem || error_set(error, "\"%s\" is not a source identifier, %d..%d", word,
				     SOURCE_FIRST_IDENTIFIER, UINT16_MAX);
}

static bool parse_name(const char *word, struct filter *filter, struct error *error)
{
	return strlcpy(filter->name, word, sizeof(filter->name)) < sizeof(filter->name) ||
	       error_set(error, "the name \"%s\" is too long", word);
}

const struct operand name_operand = { "NAME", parse_name };
const struct operand prefix_operand = { "PREFIX", parse_prefix };
const struct operand lsr_id_operand = { "LSR-ID", parse_lsr_id };
const struct operand identifier_operand = { "IDENTIFIER", parse_identifier };

/* Takes the options out of the line, and leaves its other words with a space after each. */
static bool split_options(char *line, char *words, size_t size, struct request *request,
			  struct error *error)
{
	for (const char *word; (word = strsep(&line, " \t\r"));) {
		if (!strcmp(word, "--json")) {
			request->format = OUTPUT_JSON;
		} else if (!strcmp(word, "--xml")) {
			request->format = OUTPUT_XML;
		} else if (*word == '-') {
			if (request->option_count == REQUEST_MAX_OPTIONS)
				return error_set(error, "there are too many options");
			request->options[request->option_count++] =
				(struct request_option){ word, strsep(&line, " \t\r") };
		} else if (*word) {
			strlcat(words, word, size);
			strlcat(words, " ", size);
		}
	}
	return true;
}

/* The length of the whole words that both start with, a space after each included. */
static size_t shared_length(const struct command *command, const char *words)
{
	size_t shared = 0, i;

	for (i = 0; command->words[i] && command->words[i] == words[i]; i++)
		if (words[i] == ' ')
			shared = i + 1;
	return !command->words[i] && words[i] == ' ' ? i + 1 : shared;
}

static const struct command *find_command(const char *words)
{
	const struct command *best = NULL;

	COMMAND_FOREACH(command)
		if (shared_length(command, words) > strlen(command->words) &&
		    (!best || strlen(command->words) > strlen(best->words)))
			best = command;
	return best;
}

static bool suggest(const char *words, struct error *error)
{
	const char *separator = "; try: ";
	size_t nearest = 0;

	COMMAND_FOREACH(command)
		nearest = MAX(nearest, shared_length(command, words));
	error_set(error, "%s command \"%.*s\"", words[nearest] ? "unknown" : "incomplete",
		  (int)MAX(strlen(words), 1) - 1, words);
	COMMAND_FOREACH(command) {
		if (shared_length(command, words) == nearest) {
			error_set(error, "%s%s%s", error->text, separator, command->words);
			separator = ", ";
		}
	}
	return false;
}

/* Cuts a closing "vrf NAME " off the words. */
static bool read_vrf(char *words, struct request *request, struct error *error)
{
	char *name = strstr(words, " vrf ");

	if (!name)
		return true;
	name[1] = '\0';
	name += strlen(" vrf ");
	if (*name)
		name[strlen(name) - 1] = '\0';
	if (!config_vrf(request->router->config, name))
		return error_set(error, "there is no vrf \"%s\"; \"show vrf\" lists them", name);
	strlcpy(request->filter.vrf, name, sizeof(request->filter.vrf));
	return true;
}

static bool read_operand(const struct command *command, char *rest, struct filter *filter,
			 struct error *error)
{
	const char *word = strsep(&rest, " ");

	if (!*word)
		return !command->needs_operand ||
		       error_set(error, "%s needs a %s", command->words, command->operand->name);
	if (!command->operand)
		return error_set(error, "%s takes no operand", command->words);
	if (*rest)
		return error_set(error, "%s takes only one %s", command->words,
				 command->operand->name);
	filter->given = true;
	return command->operand->parse(word, filter, error);
}

static bool check_format(const struct command *command, enum output_format format,
			 struct error *error)
{
	if (format == OUTPUT_TEXT || command->prints_document ||
	    (format == OUTPUT_JSON && (command->view || command->starts_job)))
		return true;
	return error_set(error, "%s does not take --%s", command->words,
			 format == OUTPUT_JSON ? "json" : "xml");
}

static bool has_word(const char *words, const char *word)
{
	size_t length = strlen(word);

	for (; words; words = strstr(words + 1, "--"))
		if (strcspn(words, " ") == length && !strncmp(words, word, length))
			return true;
	return false;
}

static bool check_options(const struct command *command, const struct request *request,
			  struct error *error)
{
	for (size_t i = 0; i < request->option_count; i++) {
		const struct request_option *option = &request->options[i];

		if (!has_word(command->options, option->name))
			return error_set(error, "unknown option %s for %s", option->name,
					 command->words);
		if (!option->value || !*option->value)
			return error_set(error, "%s needs a value", option->name);
	}
	return true;
}

static const struct command *parse_request(char *line, struct request *request, struct error *error)
{
	char words[CONTROL_MAX_REQUEST + 1] = "";
	const struct command *command;

	if (!split_options(line, words, sizeof(words), request, error))
		return NULL;
	command = find_command(words);
	if (!command) {
		suggest(words, error);
		return NULL;
	}
	if (!check_options(command, request, error) ||
	    (command->takes_vrf && !read_vrf(words, request, error)) ||
	    !read_operand(command, words + strlen(command->words) + 1, &request->filter, error) ||
	    !check_format(command, request->format, error))
		return NULL;
	return command;
}

static void run_function(const struct command *command, const struct request *request,
			 struct reply *reply)
{
	if (!command->run(request, reply) && reply->status == CONTROL_OK)
		reply->status = CONTROL_FAILED;
}

void command_run(struct router *router, char *line, struct reply *reply)
{
	struct request request = { .router = router };
	const struct command *command = parse_request(line, &request, &reply->error);

	if (!command)
		reply->status = CONTROL_USAGE;
	else if (command->run)
		run_function(command, &request, reply);
	else if (request.format == OUTPUT_JSON)
		reply->rendering = render_json(router, command->view, &request.filter);
	else
		reply->rendering = render_text(router, command->view, &request.filter);
}

struct rendering *command_metrics(const struct router *router)
{
	VEC(const struct view *) views = { 0 };
	struct rendering *rendering;

	COMMAND_FOREACH(command)
		if (command->view)
			VEC_PUSH(&views, command->view);
	rendering = render_metrics(router, views.items, views.count);
	VEC_FREE(&views);
	return rendering;
}
