#include "collector/controller/match.h"

#include "lib/ports.h"

#define MAX_DSCP 63

static void set_number(json_t *json, const char *name, unsigned value)
{
	if (value)
		json_object_set_new(json, name, json_integer(value));
}

static void set_prefix(json_t *json, const char *name, const struct prefix *prefix)
{
	if (prefix->addr.family)
		json_object_set_new(json, name, json_string(PREFIX_TEXT(prefix)));
}

json_t *match_to_json(const struct flow_match *match)
{
	json_t *json = json_object();

	if (match->vrf[0])
		json_object_set_new(json, "vrf", json_string(match->vrf));
	set_prefix(json, "source", &match->source);
	set_prefix(json, "destination", &match->destination);
	set_number(json, "protocol", match->protocol);
	set_number(json, "source-port", match->source_port);
	set_number(json, "destination-port", match->destination_port);
	if (match->has_dscp)
		json_object_set_new(json, "dscp", json_integer(match->dscp));
	return json;
}

static bool check_number(const char *name, const json_t *value, unsigned min, unsigned max,
			 struct error *error)
{
	return (json_is_integer(value) && json_integer_value(value) >= min &&
		json_integer_value(value) <= max) ||
	       error_set(error, "match/%s: expected a number from %u to %u", name, min, max);
}

static bool read_prefix(const char *name, const json_t *value, struct prefix *prefix,
			struct error *error)
{
	return (json_is_string(value) && prefix_parse(json_string_value(value), prefix)) ||
	       error_set(error, "match/%s: expected an address or a prefix", name);
}

static bool read_vrf(const json_t *value, struct flow_match *match, struct error *error)
{
	size_t length = json_string_length(value);

	if (!length || length >= sizeof(match->vrf))
		return error_set(error, "match/vrf: expected a name of 1 to %zu characters",
				 sizeof(match->vrf) - 1);
	memcpy(match->vrf, json_string_value(value), length);
	return true;
}

static bool read_member(const char *name, const json_t *value, struct flow_match *match,
			struct error *error)
{
	if (!strcmp(name, "vrf"))
		return read_vrf(value, match, error);
	if (!strcmp(name, "source"))
		return read_prefix(name, value, &match->source, error);
	if (!strcmp(name, "destination"))
		return read_prefix(name, value, &match->destination, error);
	if (!strcmp(name, "protocol"))
		return check_number(name, value, 1, UINT8_MAX, error);
	if (!strcmp(name, "source-port") || !strcmp(name, "destination-port"))
		return check_number(name, value, 1, UINT16_MAX, error);
	if (!strcmp(name, "dscp"))
		return check_number(name, value, 0, MAX_DSCP, error);
	return error_set(error, "match: there is no member \"%.40s\"", name);
}

bool match_from_json(json_t *json, struct flow_match *match, struct error *error)
{
	if (!json_is_object(json))
		return error_set(error, "match: expected an object");
	*match = (struct flow_match){
		.source_port = json_integer_value(json_object_get(json, "source-port")),
		.destination_port = json_integer_value(json_object_get(json, "destination-port")),
		.protocol = json_integer_value(json_object_get(json, "protocol")),
		.has_dscp = json_object_get(json, "dscp"),
		.dscp = json_integer_value(json_object_get(json, "dscp")),
	};
	for (void *at = json_object_iter(json); at; at = json_object_iter_next(json, at))
		if (!read_member(json_object_iter_key(at), json_object_iter_value(at), match,
				 error))
			return false;
	return match_check(match, error);
}

static bool check_prefix(const char *name, const struct prefix *prefix, struct error *error)
{
	return !prefix_has_host_bits(prefix) ||
	       error_set(error, "match/%s: %s has host bits set", name, PREFIX_TEXT(prefix));
}

bool match_check(const struct flow_match *match, struct error *error)
{
	uint8_t source = match->source.addr.family, destination = match->destination.addr.family;

	for (const char *at = match->vrf; *at; at++)
		if (*at <= ' ' || *at > '~')
			return error_set(error,
					 "match/vrf: expected printable ASCII, and no space");
	if (source && destination && source != destination)
		return error_set(error, "match: the source and destination differ in family");
	return check_prefix("source", &match->source, error) &&
	       check_prefix("destination", &match->destination, error);
}

static bool covers_prefix(const struct prefix *outer, const struct prefix *inner)
{
	return !outer->addr.family || prefix_covers(outer, inner);
}

bool match_covers(const struct flow_match *outer, const struct flow_match *inner)
{
	return !strcmp(outer->vrf, inner->vrf) && covers_prefix(&outer->source, &inner->source) &&
	       covers_prefix(&outer->destination, &inner->destination) &&
	       (!outer->protocol || outer->protocol == inner->protocol) &&
	       (!outer->source_port || outer->source_port == inner->source_port) &&
	       (!outer->destination_port || outer->destination_port == inner->destination_port) &&
	       (!outer->has_dscp || (inner->has_dscp && outer->dscp == inner->dscp));
}

bool match_is_one_flow(const struct flow_match *match)
{
	return match->protocol &&
	       (!has_ports(match->protocol) || (match->source_port && match->destination_port));
}
