#include "collector/flows.h"

#include <event2/buffer.h>

#include "collector/controller/match.h"

static const int statuses[] = {
	[FLOW_INVALID] = HTTP_BADREQUEST, [FLOW_CONFLICT] = HTTP_CONFLICT,
	[FLOW_UNKNOWN] = HTTP_NOTFOUND,	  [FLOW_NO_ROOM] = HTTP_CONFLICT,
	[FLOW_NOT_SAVED] = HTTP_INTERNAL,
};

static json_t *describe_id(uint32_t flow_id)
{
	return flow_id ? json_integer(flow_id) : NULL;
}

static json_t *describe_managed(const struct managed_flow *flow)
{
	return json_pack("{ss ss so sb so* so* ss* ss ss*}", "name", flow->spec.name, "ingress",
			 ROUTER_ID_TEXT(flow->place.ingress), "match",
			 match_to_json(&flow->spec.match), "edge-to-edge", flow->spec.edge_to_edge,
			 "transport-id", describe_id(flow->spec.transport_id), "service-id",
			 describe_id(flow->spec.service_id), "policy",
			 *flow->policy ? flow->policy : NULL, "state", flow_state_name(flow->state),
			 "refusal", flow->refusal);
}

/* Those that are not installed come first. */
void flows_list(const struct controller *controller, struct evhttp_request *request,
		const struct selection *selection)
{
	json_t *items = json_array();
	const struct managed_flow *flow;
	size_t count = 0;

	for (int installed = 0; controller && installed <= 1; installed++) {
		TREE_FOREACH(flow, &controller_registry(controller)->flows) {
			if ((flow->state == FLOW_INSTALLED) != installed ||
			    !strcasestr(flow->spec.name, selection->text))
				continue;
			if (count++ >= selection->offset &&
			    json_array_size(items) < selection->limit)
				json_array_append_new(items, describe_managed(flow));
		}
	}
	http_reply_json(request, HTTP_OK,
			json_pack("{sI so}", "count", (json_int_t)count, "items", items));
}

static bool read_request(json_t *json, struct flow_request *request, struct error *error)
{
	const char *name, *ingress, *layers = "transport";
	int edge_to_edge = false;
	json_error_t problem;
	struct addr address;
	json_t *match;

	if (json_unpack_ex(json, &problem, JSON_STRICT, "{ss ss so s?s s?b}", "name", &name,
			   "ingress", &ingress, "match", &match, "layers", &layers, "edge-to-edge",
			   &edge_to_edge))
		return error_set(error,
				 "%s; a flow has name, ingress and match, and may have layers and "
				 "edge-to-edge",
				 problem.text);
	if (!*name || strlen(name) >= sizeof(request->name))
		return error_set(error, "a name has 1 to %zu characters",
				 sizeof(request->name) - 1);
	if (!addr_parse(ingress, &address) || address.family != AF_INET)
		return error_set(error, "ingress: \"%.40s\" is not a router ID", ingress);
	memcpy(request->name, name, strlen(name));
	request->ingress = addr_to_u32(&address);
	request->transport = !strcmp(layers, "transport") || !strcmp(layers, "both");
	request->service = !strcmp(layers, "service") || !strcmp(layers, "both");
	request->edge_to_edge = edge_to_edge;
	if (!request->transport && !request->service)
		return error_set(error, "layers: \"%.40s\" is not one of transport, service, both",
				 layers);
	return match_from_json(match, &request->match, error);
}

/* An array, or NULL after a reply. */
static json_t *read_body(struct evhttp_request *request)
{
	struct evbuffer *body = evhttp_request_get_input_buffer(request);
	size_t size = evbuffer_get_length(body);
	json_error_t problem;
	json_t *json = json_loadb(size ? (const char *)evbuffer_pullup(body, -1) : "", size,
				  JSON_REJECT_DUPLICATES, &problem);

	if (!json) {
		http_refuse(request, HTTP_BADREQUEST, "invalid JSON at line %d: %s", problem.line,
			    problem.text);
		return NULL;
	}
	if (!json_is_array(json))
		return json_pack("[o]", json);
	if (json_array_size(json) && json_array_size(json) <= FLOW_LIMIT)
		return json;
	json_decref(json);
	http_refuse(request, HTTP_BADREQUEST, "send 1 to %d flows at a time", FLOW_LIMIT);
	return NULL;
}

static enum flow_outcome add_all(struct controller *controller, json_t *flows,
				 struct flow_request *requests, struct error *error)
{
	size_t count = json_array_size(flows);

	for (size_t i = 0; i < count; i++) {
		if (read_request(json_array_get(flows, i), &requests[i], error))
			continue;
		if (count > 1)
			error_set(error, "flow %zu: %s", i + 1, error->text);
		return FLOW_INVALID;
	}
	return controller_add(controller, requests, count, error);
}

static void reply_added(const struct controller *controller, struct evhttp_request *request,
			const struct flow_request *requests, size_t count)
{
	json_t *items = json_array();

	for (size_t i = 0; i < count; i++)
		json_array_append_new(
			items, describe_managed(registry_find(controller_registry(controller),
							      requests[i].name)));
	http_reply_json(request, HTTP_CREATED,
			json_pack("{sI so}", "count", (json_int_t)count, "items", items));
}

static bool has_controller(const struct controller *controller, struct evhttp_request *request)
{
	return controller || http_refuse(request, HTTP_CONFLICT,
					 "this collector allocates no Flow-IDs; give its "
					 "configuration a controller");
}

void flows_add(struct controller *controller, struct evhttp_request *request)
{
	json_t *flows = has_controller(controller, request) ? read_body(request) : NULL;
	struct flow_request *requests;
	enum flow_outcome outcome;
	struct error error;

	if (!flows)
		return;
	requests = xcalloc(json_array_size(flows), sizeof(*requests));
	outcome = add_all(controller, flows, requests, &error);
	if (outcome == FLOW_DONE)
		reply_added(controller, request, requests, json_array_size(flows));
	else
		http_refuse(request, statuses[outcome], "%s", error.text);
	free(requests);
	json_decref(flows);
}

void flows_remove(struct controller *controller, struct evhttp_request *request, const char *name)
{
	enum flow_outcome outcome;
	struct error error;

	if (!has_controller(controller, request))
		return;
	outcome = controller_remove(controller, &name, 1, &error);
	if (outcome == FLOW_DONE)
		http_reply_json(request, HTTP_OK, json_pack("{ss}", "removed", name));
	else
		http_refuse(request, statuses[outcome], "%s", error.text);
}
