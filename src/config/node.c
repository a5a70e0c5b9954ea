#include "config/node.h"

#include <libyang/libyang.h>
#include <stdarg.h>

/* A name that the module lacks is a bug here, and must not pass for a leaf that is not set. */
static const struct lyd_node *find_child(const struct lyd_node *node, const char *name, size_t size)
{
	const struct lysc_node *schema =
		lys_find_child(node->schema, node->schema->module, name, size, 0, 0);
	struct lyd_node *child = NULL;

	if (!schema)
		abort();
	lyd_find_sibling_val(lyd_child(node), schema, NULL, 0, &child);
	return child;
}

const struct lyd_node *node_find(const struct lyd_node *node, const char *path)
{
	if (!strcmp(path, "."))
		return node;
	while (node && *path) {
		size_t size = strcspn(path, "/");

		node = find_child(node, path, size);
		path += size + (path[size] == '/');
	}
	return node;
}

const struct lyd_node *node_next(const struct lyd_node *entry)
{
	return entry->next && entry->next->schema == entry->schema ? entry->next : NULL;
}

const char *node_text(const struct lyd_node *node, const char *path)
{
	return lyd_get_value(node_find(node, path));
}

bool node_is(const struct lyd_node *node, const char *path, const char *text)
{
	const char *value = node_text(node, path);

	return value && !strcmp(value, text);
}

bool node_bool(const struct lyd_node *node, const char *path)
{
	return node_is(node, path, "true");
}

bool node_bool_or(const struct lyd_node *node, const char *path, bool absent)
{
	return node_find(node, path) ? node_bool(node, path) : absent;
}

enum override node_override(const struct lyd_node *node, const char *path)
{
	if (!node_find(node, path))
		return OVERRIDE_UNSET;
	return node_bool(node, path) ? OVERRIDE_ON : OVERRIDE_OFF;
}

uint32_t node_number(const struct lyd_node *node, const char *path)
{
	return node_number_or(node, path, 0);
}

uint32_t node_number_or(const struct lyd_node *node, const char *path, uint32_t absent)
{
	const char *text = node_text(node, path);

	return text ? strtoul(text, NULL, 10) : absent;
}

int64_t node_time_or(const struct lyd_node *node, const char *path, int64_t absent)
{
	const char *text = node_text(node, path);
	time_t time;

	return text && !ly_time_str2time(text, &time, NULL) ? time : absent;
}

int node_enum(const struct lyd_node *node, const char *path)
{
	const struct lyd_node_term *leaf = (const struct lyd_node_term *)node_find(node, path);

	return leaf ? leaf->value.enum_item->value : 0;
}

struct addr node_addr(const struct lyd_node *node, const char *path)
{
	return node_prefix(node, path).addr;
}

struct prefix node_prefix(const struct lyd_node *node, const char *path)
{
	const char *text = node_text(node, path);
	struct prefix prefix;

	return text && prefix_parse(text, &prefix) ? prefix : (struct prefix){ 0 };
}

uint32_t node_router_id(const struct lyd_node *node, const char *path)
{
	struct addr addr = node_addr(node, path);

	return addr_to_u32(&addr);
}

struct flow_match node_flow_match(const struct lyd_node *node)
{
	struct flow_match match = {
		.source = node_prefix(node, "source"),
		.destination = node_prefix(node, "destination"),
		.source_port = node_number(node, "source-port"),
		.destination_port = node_number(node, "destination-port"),
		.protocol = node_number(node, "protocol"),
		.has_dscp = node_find(node, "dscp"),
		.dscp = node_number(node, "dscp"),
	};

	if (node_find(node, "vrf"))
		strncpy(match.vrf, node_text(node, "vrf"), sizeof(match.vrf) - 1);
	return match;
}

bool node_refuse(const struct lyd_node *node, struct error *error, const char *format, ...)
{
	char *path = lyd_path(node, LYD_PATH_STD, NULL, 0);
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(error->text, sizeof(error->text), format, arguments);
	va_end(arguments);
	error_set(error, "%s: %s", path_shorten(node->schema->module, path), error->text);
	free(path);
	return false;
}

static const char *skip_step(const char *path, const char *name, char separator)
{
	size_t size = strlen(name);

	return !strncmp(path, name, size) && path[size] == separator ? path + size + 1 : path;
}

const char *path_shorten(const struct lys_module *module, const char *path)
{
	path = skip_step(path + (*path == '/'), module->name, ':');
	return skip_step(path, module->compiled->data->name, '/');
}

bool schema_is_secret(const struct lysc_node *schema)
{
	for (LY_ARRAY_COUNT_TYPE i = 0; i < LY_ARRAY_COUNT(schema->exts); i++)
		if (!strcmp(schema->exts[i].def->name, "secret"))
			return true;
	return false;
}
