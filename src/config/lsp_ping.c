/* Reads the lsp-ping container. */
#include "config/section.h"

static bool read_lsp_ping(struct config *config, const struct lyd_node *router,
			  UNUSED struct error *error)
{
	config->lsp_ping = (struct config_lsp_ping){
		.respond = node_bool(router, "lsp-ping/respond"),
		.rate_limit = node_number(router, "lsp-ping/rate-limit"),
		.accept_from = config_prefix_list(config, router, "lsp-ping/accept-from"),
	};
	return true;
}

const struct config_section config_lsp_ping_section = { read_lsp_ping, NULL };
