#include "collector/settings.h"

#include "base/retry.h"

#include "config/document.h"
#include "config/node.h"
#include "config/secret.h"

static const unsigned char module_text[] = {
#include "collector/whence-collector.yang.inc"
};

static bool read_listen_address(const struct lyd_node *parent, struct addr *address,
				struct error *error)
{
	const struct lyd_node *leaf = node_find(parent, "address");

	*address = node_addr(leaf, ".");
	if (leaf && addr_is_multicast(address))
		return node_refuse(leaf, error, "%s is a multicast address", ADDR_TEXT(address));
	return true;
}

static bool read_intake(struct intake_settings *intake, const struct lyd_node *node,
			struct error *error)
{
	intake->port = node_number(node, "port");
	intake->enterprise = node_number(node, "enterprise-number");
	NODE_FOREACH(entry, node, "accept-from")
		VEC_PUSH(&intake->accept_from, node_prefix(entry, "."));
	return read_listen_address(node, &intake->address, error);
}

static bool read_http(struct http_settings *http, const struct lyd_node *node, struct error *error)
{
	http->port = node_number(node, "port");
	http->metric_flows = node_number(node, "metric-flows");
	NODE_FOREACH(entry, node, "host-name")
		VEC_PUSH(&http->host_names, node_text(entry, "."));
	return read_listen_address(node, &http->address, error) &&
	       secret_read(node, "token", &http->token, error);
}

static bool read_sections(struct settings *settings, const struct lyd_node *top,
			  struct error *error)
{
	settings->join = (struct join_settings){
		.period = node_number(top, "block-period"),
		.report_wait = node_number(top, "report-wait"),
		.window = node_number(top, "window"),
		.max_flows = node_number(top, "max-flows"),
		.reconnect_time = RETRY_LONGEST,
	};
	return read_intake(&settings->intake, node_find(top, "ipfix"), error) &&
	       read_http(&settings->http, node_find(top, "http"), error) &&
	       controller_settings_read(&settings->controller, node_find(top, "controller"), error);
}

struct settings *settings_parse(const char *name, const void *bytes, size_t size,
				struct error *error)
{
	struct document_source source = {
		.module = (const char *)module_text, .name = name, .bytes = bytes, .size = size
	};
	struct settings *settings = xcalloc(1, sizeof(*settings));

	settings->document = document_parse(&source, error);
	if (settings->document) {
		if (read_sections(settings, document_root(settings->document), error))
			return settings;
		error_set(error, "%s: %s", name, error->text);
	}
	settings_free(settings);
	return NULL;
}

struct settings *settings_load(const char *path, struct error *error)
{
	size_t size;
	void *bytes = text_read_file(path, &size, error);
	struct settings *settings;

	if (!bytes)
		return NULL;
	settings = settings_parse(path, bytes, size, error);
	explicit_bzero(bytes, size);
	free(bytes);
	return settings;
}

void settings_free(struct settings *settings)
{
	if (!settings)
		return;
	VEC_FREE(&settings->intake.accept_from);
	VEC_FREE(&settings->http.host_names);
	text_free(settings->http.token);
	controller_settings_free(&settings->controller);
	document_free(settings->document);
	free(settings);
}
