#include "config/document.h"

#include <err.h>
#include <libyang/libyang.h>

#include "config/diagnose.h"
#include "config/node.h"
#include "config/shape.h"
#include "config/text.h"

struct config_document {
	struct ly_ctx *context;
	const struct lys_module *module;
	struct lyd_node *root;
	bool borrows_secrets;
};

static LY_ERR find_submodule(UNUSED const char *module, UNUSED const char *module_revision,
			     const char *name, UNUSED const char *revision, void *texts,
			     LYS_INFORMAT *format, const char **found,
			     UNUSED ly_module_imp_data_free_clb *release)
{
	char opening[80];

	if (!name)
		return LY_ENOTFOUND;
	snprintf(opening, sizeof(opening), "submodule %s ", name);
	for (const char *text = texts; *text; text += strlen(text) + 1) {
		if (strncmp(text, opening, strlen(opening)) == 0) {
			*format = LYS_IN_YANG;
			*found = text;
			return LY_SUCCESS;
		}
	}
	return LY_ENOTFOUND;
}

/* libyang has the imported modules built in, so it has no reason to look at any directory. */
static struct config_document *document_create(const char *module_text)
{
	struct config_document *document = xcalloc(1, sizeof(*document));
	struct lys_module *module;

	ly_log_options(LY_LOSTORE);
	if (ly_ctx_new(NULL,
		       LY_CTX_NO_YANGLIBRARY | LY_CTX_DISABLE_SEARCHDIRS |
			       LY_CTX_DISABLE_SEARCHDIR_CWD | LY_CTX_SET_PRIV_PARSED,
		       &document->context))
		errx(1, "libyang cannot start");
	ly_ctx_set_module_imp_clb(document->context, find_submodule, (void *)module_text);
	if (lys_parse_mem(document->context, module_text, LYS_IN_YANG, &module))
		errx(1, "the built-in YANG module: %s", ly_err_first(document->context)->msg);
	ly_err_clean(document->context, NULL);
	document->module = module;
	return document;
}

void document_free(struct config_document *document)
{
	if (!document)
		return;
	lyd_free_all(document->root);
	ly_ctx_destroy(document->context);
	free(document);
}

static bool parse_text(struct config_document *document, const char *name, const char *text,
		       struct error *error)
{
	const struct lys_module *module = document->module;
	const char *top = module->compiled->data->name;
	const char *start = text + strspn(text, " \t\n");

	if (!*start)
		return error_set(error, "%s: the file is empty", name);
	if (*start != '{' && *start != '<')
		return error_set(
			error,
			"%s:%u: expected '{' for JSON, which has no comments, or '<' for XML", name,
			text_line(text, start));
	if (!shape_check(name, text, *start == '{', error) ||
	    (*start == '{' && !diagnose_json(name, text, error)))
		return false;
	if (lyd_parse_data_mem(document->context, text, *start == '{' ? LYD_JSON : LYD_XML,
			       LYD_PARSE_ONLY | LYD_PARSE_STRICT | LYD_PARSE_NO_STATE, 0,
			       &document->root))
		return diagnose_libyang(name, module, error);
	if (!document->root || document->root->schema != module->compiled->data)
		return error_set(error, "%s: there is no %s:%s in it", name, module->name, top);
	return true;
}

/* libyang clears host bits in silence, but a union such as ip-prefix keeps what was written. */
static bool check_host_bits(const struct lyd_node *leaf, struct error *error)
{
	const struct lyd_value *value = &((const struct lyd_node_term *)leaf)->value;
	struct addr_text written;
	struct prefix prefix;

	if (value->realtype->basetype != LY_TYPE_UNION)
		return true;
	snprintf(written.text, sizeof(written.text), "%.*s", (int)value->subvalue->orig_len,
		 (const char *)value->subvalue->original);
	if (prefix_parse(written.text, &prefix) && prefix_has_host_bits(&prefix))
		return node_refuse(leaf, error, "%s has host bits set; did you mean %s?",
				   written.text, lyd_get_value(leaf));
	return true;
}

static bool restore_secret(struct config_document *document, struct lyd_node *leaf,
			   const struct config_document *running, struct error *error)
{
	struct lyd_node *old = NULL;
	char *path;

	if (!schema_is_secret(leaf->schema) || strcmp(lyd_get_value(leaf), CONFIG_HIDDEN) != 0)
		return true;
	path = lyd_path(leaf, LYD_PATH_STD, NULL, 0);
	if (running && lyd_find_path(running->root, path, false, &old))
		old = NULL;
	free(path);
	if (!old)
		return node_refuse(leaf, error,
				   "\"" CONFIG_HIDDEN "\" keeps a running secret on a reload, and "
				   "there is none here; write the real one");
	lyd_change_term(leaf, lyd_get_value(old));
	document->borrows_secrets = true;
	return true;
}

static bool check_leaves(struct config_document *document, const struct document_source *source,
			 struct error *error)
{
	struct lyd_node *node;

	LYD_TREE_DFS_BEGIN(document->root, node) {
		if (node->schema->nodetype & LYD_NODE_TERM &&
		    !(check_host_bits(node, error) &&
		      restore_secret(document, node, source->running, error)))
			return error_set(error, "%s: %s", source->name, error->text);
		LYD_TREE_DFS_END(document->root, node);
	}
	return true;
}

static bool validate(struct config_document *document, const char *name, struct error *error)
{
	if (lyd_validate_all(&document->root, NULL, LYD_VALIDATE_NO_STATE | LYD_VALIDATE_PRESENT,
			     NULL))
		return diagnose_libyang(name, document->module, error);
	return true;
}

struct config_document *document_parse(const struct document_source *source, struct error *error)
{
	char *text = text_decode(source->name, source->bytes, source->size, error);
	struct config_document *document;

	if (!text)
		return NULL;
	document = document_create(source->module);
	if (!parse_text(document, source->name, text, error) ||
	    !check_leaves(document, source, error) || !validate(document, source->name, error)) {
		document_free(document);
		document = NULL;
	}
	text_free(text);
	return document;
}

const struct lyd_node *document_root(const struct config_document *document)
{
	return document->root;
}

bool document_borrows_secrets(const struct config_document *document)
{
	return document->borrows_secrets;
}

char *document_print(const struct config_document *document, enum config_format format)
{
	struct lyd_node *copy;
	struct lyd_node *node;
	char *text;

	if (lyd_dup_single(document->root, NULL, LYD_DUP_RECURSIVE | LYD_DUP_WITH_FLAGS, &copy))
		errx(1, "out of memory");
	LYD_TREE_DFS_BEGIN(copy, node) {
		/* A secret whose type refuses the stand-in is a bug here, and must not be shown. */
		if (schema_is_secret(node->schema) && lyd_change_term(node, CONFIG_HIDDEN) &&
		    strcmp(lyd_get_value(node), CONFIG_HIDDEN) != 0)
			abort();
		LYD_TREE_DFS_END(copy, node);
	}
	if (lyd_print_mem(&text, copy, format == CONFIG_XML ? LYD_XML : LYD_JSON, 0))
		errx(1, "out of memory");
	lyd_free_all(copy);
	return text;
}
