#include "config/diagnose.h"

#include <inttypes.h>
#include <jansson.h>
#include <libyang/libyang.h>

#include "config/node.h"

/* libyang's messages about syntax, by how they start. Each quotes the input. */
static const struct {
	const char *start;
	const char *cause;
} syntax_errors[] = {
	{ "Child element", "an element inside a value; close the value, or write '<' as &lt;" },
	{ "Entity reference", "an unknown entity; write '&' as &amp;" },
	{ "Invalid character sequence", "stray text or a broken tag" },
	{ "Invalid character", "a character that a value may not hold" },
	{ "Opening (", "a closing tag does not match its opening tag" },
	{ "Text value", "text where only elements belong" },
	{ "Unexpected end-of-input", "the file ends too early" },
};

static bool starts_with(const char *text, const char *start)
{
	return !strncmp(text, start, strlen(start));
}

bool diagnose_json(const char *name, const char *text, struct error *error)
{
	json_error_t problem;
	json_t *json = json_loads(text, JSON_REJECT_DUPLICATES, &problem);
	enum json_error_code code;
	char *quote;

	json_decref(json);
	if (json)
		return true;
	code = json_error_code(&problem);
	quote = strstr(problem.text, " near ");
	if (code == json_error_duplicate_key && quote && quote[strlen(" near ")] == '\'')
		return error_set(error, "%s:%d: duplicate key %.*s", name, problem.line,
				 (int)(strlen(quote) - strlen(" near ''")),
				 quote + strlen(" near '"));
	if (code == json_error_end_of_input_expected)
		return error_set(error, "%s:%d: trailing text after the closing brace", name,
				 problem.line);
	if (code == json_error_premature_end_of_input)
		return error_set(error, "%s:%d: the file ends too early", name, problem.line);
	if (code == json_error_null_character)
		return error_set(error, "%s:%d: a string holds \\u0000", name, problem.line);
	if (quote)
		*quote = '\0';
	if (starts_with(problem.text, "invalid Unicode"))
		problem.text[strlen("invalid Unicode")] = '\0';
	return error_set(error, "%s:%d: invalid JSON at column %d: %s", name, problem.line,
			 problem.column, problem.text);
}

/* The text between the first and last quotes. The caller frees it. */
static char *quoted(const char *text)
{
	const char *first = strchr(text, '"');
	const char *last = strrchr(text, '"');

	return first == last ? xstrdup("") : xasprintf("%.*s", (int)(last - first - 1), first + 1);
}

/* The value that a message about a leaf complains of. The caller frees it. */
static char *refused_value(const char *message)
{
	const char *pattern = strstr(message, " does not conform to ");
	char *head = xasprintf("%.*s", pattern ? (int)(pattern - message) : INT_MAX, message);
	char *value = quoted(head);

	free(head);
	return value;
}

static void print_range(FILE *out, const struct lysc_range *range)
{
	for (LY_ARRAY_COUNT_TYPE i = 0; i < LY_ARRAY_COUNT(range->parts); i++)
		fprintf(out, "%s%" PRIu64 "..%" PRIu64, i ? ", " : "", range->parts[i].min_u64,
			range->parts[i].max_u64);
	if (range->dsc)
		fprintf(out, " (%s)", range->dsc);
}

static void print_choices(FILE *out, const struct lysc_type_enum *type)
{
	for (LY_ARRAY_COUNT_TYPE i = 0; i < LY_ARRAY_COUNT(type->enums); i++)
		fprintf(out, "%s%s", i ? ", " : "", type->enums[i].name);
}

static const struct lysc_range *unsigned_range(const struct lysc_type *type)
{
	if (type->basetype < LY_TYPE_UINT8 || type->basetype > LY_TYPE_UINT64)
		return NULL;
	return ((const struct lysc_type_num *)type)->range;
}

static void print_bad_value(FILE *out, const struct lysc_node *leaf, const char *message)
{
	const struct lysc_type *type = ((const struct lysc_node_leaf *)leaf)->type;
	const struct lysp_node_leaf *written = leaf->priv;
	char *value = refused_value(message);

	if (starts_with(message, "Invalid non-string")) {
		fprintf(out, "expected a string in quotes");
	} else if (starts_with(message, "Invalid non-num")) {
		fprintf(out, "expected a number without quotes, not \"%.80s\"", value);
	} else if (type->basetype == LY_TYPE_BOOL) {
		fprintf(out, "expected true or false without quotes, not \"%.80s\"", value);
	} else if (type->basetype == LY_TYPE_ENUM) {
		fprintf(out, "\"%.80s\" is not one of ", value);
		print_choices(out, (const struct lysc_type_enum *)type);
	} else if (type->basetype == LY_TYPE_LEAFREF) {
		fprintf(out, "\"%.*s\" is not defined in %s", (int)strcspn(value, "\""), value,
			lyxp_get_expr(((const struct lysc_type_leafref *)type)->path));
	} else if (unsigned_range(type) && !starts_with(message, "Invalid")) {
		fprintf(out, "%.80s is outside ", value);
		print_range(out, unsigned_range(type));
	} else {
		fprintf(out, "\"%.80s\" is not a valid %s", value, written->type.name);
	}
	free(value);
}

static void print_bad_syntax(FILE *out, const char *message)
{
	for (size_t i = 0; i < ARRAY_SIZE(syntax_errors); i++) {
		if (starts_with(message, syntax_errors[i].start)) {
			fputs(syntax_errors[i].cause, out);
			return;
		}
	}
	fputs("invalid syntax", out);
}

/* The name in `Node "name" not found...`, and what could stand there. */
static void print_unknown_node(FILE *out, const struct lysc_node *parent, const char *message)
{
	const char *name = message + strlen("Node \"");
	const char *separator = "; expected one of ";

	fprintf(out, "unknown name \"%.*s\"", (int)MIN(strcspn(name, "\""), 80), name);
	for (const struct lysc_node *child = NULL;
	     parent && (child = lys_getnext(child, parent, NULL, 0)); separator = ", ")
		fprintf(out, "%s%s", separator, child->name);
}

static bool is_about_value(const char *message)
{
	return starts_with(message, "Invalid") || starts_with(message, "Unsatisfied") ||
	       starts_with(message, "Value");
}

static void print_cause(FILE *out, const struct lys_module *module, const struct lysc_node *node,
			const struct ly_err_item *problem)
{
	const char *message = problem->msg;

	if (starts_with(message, "Duplicate instance"))
		fputs("duplicate; it may appear only once", out);
	else if (starts_with(message, "Mandatory node"))
		fputs("missing; it is mandatory", out);
	else if (problem->vecode == LYVE_SYNTAX || problem->vecode == LYVE_SYNTAX_XML)
		print_bad_syntax(out, message);
	else if (node && schema_is_secret(node) && is_about_value(message))
		fputs("expected a string", out);
	else if (node && node->nodetype & LYD_NODE_TERM && is_about_value(message))
		print_bad_value(out, node, message);
	else if (starts_with(message, "Node \""))
		print_unknown_node(out, node, message);
	else if (!node && problem->vecode != LYVE_DATA)
		fprintf(out, "%s Start with {\"%s:%s\": or <%s xmlns=\"%s\">", message,
			module->name, module->compiled->data->name, module->compiled->data->name,
			module->ns);
	else
		fputs(message, out);
}

/* libyang gives a location as text: `Data location "/whence:router/ldp", line number 7.` */
static void print_problem(FILE *out, const struct lys_module *module,
			  const struct ly_err_item *problem)
{
	const char *location = problem->path ? problem->path : "";
	const char *data = strcasestr(location, "data location");
	char *path = quoted(data ? data : location);
	const char *line = strcasestr(*path ? strrchr(location, '"') : location, "line number ");

	if (line)
		fprintf(out, ":%lu", strtoul(line + strlen("line number "), NULL, 10));
	if (*path)
		fprintf(out, ": %s", path_shorten(module, path));
	fputs(": ", out);
	print_cause(out, module, *path ? lys_find_path(module->ctx, NULL, path, false) : NULL,
		    problem);
	free(path);
}

bool diagnose_libyang(const char *name, const struct lys_module *module, struct error *error)
{
	const struct ly_err_item *problem = ly_err_first(module->ctx);
	FILE *out;

	while (problem && problem->level != LY_LLERR)
		problem = problem->next;
	*error = (struct error){ "" };
	out = problem ? fmemopen(error->text, sizeof(error->text) - 1, "w") : NULL;
	if (!out)
		return error_set(error, "%s: libyang refused it, and gave no reason", name);
	fputs(name, out);
	print_problem(out, module, problem);
	fclose(out);
	return false;
}
