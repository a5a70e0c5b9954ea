#include "config/config.h"

#include "base/log.h"
#include "config/document.h"
#include "config/section.h"
#include "config/text.h"

static const unsigned char module_text[] = {
#include "config/whence.yang.inc"
};

static const struct config_section *const sections[] = {
	&config_forwarding_section,  &config_prefix_list_section, &config_source_label_section,
	&config_ldp_section,	     &config_vrf_section,	  &config_bgp_policy_section,
	&config_bgp_section,	     &config_ospf_section,	  &config_source_route_section,
	&config_pseudowire_section,  &config_metrics_section,	  &config_lsp_ping_section,
	&config_measurement_section, &config_flow_id_section,	  &config_export_section,
};

static bool read_sections(struct config *config, const char *name, struct error *error)
{
	const struct lyd_node *router = document_root(config->document);

	config->router_id = node_router_id(router, "router-id");
	for (size_t i = 0; i < ARRAY_SIZE(sections); i++)
		if (!sections[i]->read(config, router, error))
			return error_set(error, "%s: %s", name, error->text);
	return true;
}

static struct config *parse(const char *name, const void *bytes, size_t size,
			    const struct config *running, struct error *error)
{
	struct document_source source = { (const char *)module_text, name, bytes, size,
					  running ? running->document : NULL };
	struct config *config = xcalloc(1, sizeof(*config));

	tree_init(&config->interfaces, IF_NAMESIZE);
	tree_init(&config->pseudowires, CONFIG_NAME_SIZE);
	tree_init(&config->source_routes, CONFIG_NAME_SIZE);
	tree_init(&config->ldp.domain_labels, sizeof(struct prefix));
	tree_init(&config->measurement.flows, CONFIG_NAME_SIZE);
	tree_init(&config->flow_id.flows, CONFIG_NAME_SIZE);
	tree_init(&config->flow_id.egresses, sizeof(struct prefix));
	tree_init(&config->vrfs, IF_NAMESIZE);
	tree_init(&config->source_label.policies, sizeof(struct prefix));
	tree_init(&config->bgp.networks, sizeof(struct prefix));
	tree_init(&config->bgp.neighbors, sizeof(struct bgp_endpoint));
	config->document = document_parse(&source, error);
	if (!config->document || !read_sections(config, name, error)) {
		config_free(config);
		return NULL;
	}
	if (document_borrows_secrets(config->document))
		log_warning("%s hides a secret, so whenced could not start from it", name);
	return config;
}

struct config *config_parse(const char *name, const void *bytes, size_t size, struct error *error)
{
	return parse(name, bytes, size, NULL, error);
}

struct config *config_reload(const char *path, const struct config *running, struct error *error)
{
	size_t size;
	void *bytes = text_read_file(path, &size, error);
	struct config *config;

	if (!bytes)
		return NULL;
	config = parse(path, bytes, size, running, error);
	explicit_bzero(bytes, size);
	free(bytes);
	return config;
}

struct config *config_load(const char *path, struct error *error)
{
	return config_reload(path, NULL, error);
}

void config_free(struct config *config)
{
	if (!config)
		return;
	for (size_t i = 0; i < ARRAY_SIZE(sections); i++)
		if (sections[i]->free)
			sections[i]->free(config);
	document_free(config->document);
	free(config);
}

char *config_print(const struct config *config, enum config_format format)
{
	return document_print(config->document, format);
}
