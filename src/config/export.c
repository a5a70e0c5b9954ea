/* Reads the export and controller containers. */
#include <openssl/crypto.h>

#include "config/secret.h"
#include "config/section.h"

bool config_read_provision_key(const struct lyd_node *parent, struct provision_key *key,
			       struct error *error)
{
	char *digits;
	bool is_hex;

	if (!secret_read(parent, "key", &digits, error))
		return false;
	if (!digits)
		return node_refuse(parent, error,
				   "set key-file or key; \"openssl rand -hex 32\" makes a key");
	/* The model has checked the length, but lets CONFIG_HIDDEN through. */
	is_hex = OPENSSL_hexstr2buf_ex(key->bytes, sizeof(key->bytes), NULL, digits, '\0');
	text_free(digits);
	return is_hex || node_refuse(parent, error, "a key is 64 hex digits");
}

static bool read_addresses(const struct lyd_node *node, struct addr *address, struct addr *source,
			   struct error *error)
{
	const struct addr any = { .family = node_addr(node, "address").family };

	*address = node_addr(node, "address");
	*source = node_addr(node, "source-address");
	if (addr_equal(address, &any) || addr_is_multicast(address) ||
	    (address->family == AF_INET6 && addr_is_link_local(address)))
		return node_refuse(node_find(node, "address"), error,
				   "%s is not the routable address of one host",
				   ADDR_TEXT(address));
	if (source->family && source->family != address->family)
		return node_refuse(node_find(node, "source-address"), error,
				   "%s cannot reach %s, which is of another family",
				   ADDR_TEXT(source), ADDR_TEXT(address));
	return true;
}

static bool read_collector(struct config_export *export, const struct lyd_node *node,
			   struct error *error)
{
	struct config_collector collector = { .port = node_number(node, "port"),
					      .tcp = node_is(node, "transport", "tcp") };

	if (!read_addresses(node, &collector.address, &collector.source, error))
		return false;
	strncpy(collector.name, node_text(node, "name"), sizeof(collector.name) - 1);
	VEC_PUSH(&export->collectors, collector);
	return true;
}

static bool read_controller(struct config_controller *controller, const struct lyd_node *node,
			    struct error *error)
{
	controller->port = node_number(node, "port");
	return read_addresses(node, &controller->address, &controller->source, error) &&
	       config_read_provision_key(node, &controller->key, error);
}

static bool read_export(struct config *config, const struct lyd_node *router, struct error *error)
{
	const struct lyd_node *node = node_find(router, "export");
	const struct lyd_node *controller = node_find(router, "controller");

	config->export.enterprise = node_number(node, "enterprise-number");
	config->export.queue_limit = node_number(node, "queue-limit");
	config->export.template_interval = node_number(node, "template-interval");
	NODE_FOREACH(entry, node, "collector") {
		if (!read_collector(&config->export, entry, error))
			return false;
	}
	return !controller || read_controller(&config->controller, controller, error);
}

static void free_export(struct config *config)
{
	VEC_FREE(&config->export.collectors);
	explicit_bzero(&config->controller.key, sizeof(config->controller.key));
}

const struct config_section config_export_section = { read_export, free_export };
