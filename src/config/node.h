/*
 * Reads plain values from a validated document, which owns the nodes and strings.
 *
 * A path is relative, as in "labels/local/first", and "." is the node itself. A node may be NULL,
 * and what is absent reads as NULL, zero or false.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "config/config.h"

struct lyd_node;
struct lys_module;
struct lysc_node;

/* Declares `entry`, each entry of a list or leaf-list in turn. */
#define NODE_FOREACH(entry, parent, path)                                       \
	for (const struct lyd_node *(entry) = node_find(parent, path); (entry); \
	     (entry) = node_next(entry))

/* Of a list, the first entry. */
const struct lyd_node *node_find(const struct lyd_node *node, const char *path);
const struct lyd_node *node_next(const struct lyd_node *entry);

const char *node_text(const struct lyd_node *node, const char *path);
bool node_is(const struct lyd_node *node, const char *path, const char *text);
bool node_bool(const struct lyd_node *node, const char *path);
bool node_bool_or(const struct lyd_node *node, const char *path, bool absent);
enum override node_override(const struct lyd_node *node, const char *path);
uint32_t node_number(const struct lyd_node *node, const char *path);
uint32_t node_number_or(const struct lyd_node *node, const char *path, uint32_t absent);
/* A date-and-time, in seconds since the epoch. */
int64_t node_time_or(const struct lyd_node *node, const char *path, int64_t absent);
/* The enum's value in the module, which counts from 0 as a C enum does. */
int node_enum(const struct lyd_node *node, const char *path);
struct addr node_addr(const struct lyd_node *node, const char *path);
struct prefix node_prefix(const struct lyd_node *node, const char *path);
uint32_t node_router_id(const struct lyd_node *node, const char *path);
/* Of a flow's match container. */
struct flow_match node_flow_match(const struct lyd_node *node);

/* Sets the error to the node's path and the reason. Returns false. */
PRINTF_LIKE(3, 4)
bool node_refuse(const struct lyd_node *node, struct error *error, const char *format, ...);

/* The end of an absolute path, without the module's name and its top container. */
const char *path_shorten(const struct lys_module *module, const char *path);
/* Whether the module marks the leaf with its `secret` extension. */
bool schema_is_secret(const struct lysc_node *schema);
