#include "collector/api.h"

#include <bsd/stdlib.h>
#include <event2/keyvalq_struct.h>

#include "collector/describe.h"
#include "collector/flows.h"
#include "collector/metrics.h"
#include "lib/mpls.h"

#define DEFAULT_LIMIT 100
#define MAX_LIMIT 2500

/* The files of `assets`, in that order. Each ends with a zero. */
static const unsigned char page_text[] = {
#include "collector/page.inc"
};

static const struct {
	const char *path;
	const char *type;
} assets[] = {
	{ "/", "text/html; charset=utf-8" },
	{ "/page.css", "text/css; charset=utf-8" },
	{ "/page.js", "text/javascript; charset=utf-8" },
	{ "/draw.js", "text/javascript; charset=utf-8" },
	{ "/text.js", "text/javascript; charset=utf-8" },
	{ "/icon.svg", "image/svg+xml" },
};

struct call {
	struct collector *collector;
	struct evhttp_request *request;
	const char *operand; /* the rest of the path, decoded */
	struct selection selection;
};

static void get_metrics(const struct call *call)
{
	collector_metrics(call->collector, evhttp_request_get_output_buffer(call->request));
	http_reply(call->request, HTTP_OK, "text/plain; version=0.0.4; charset=utf-8");
}

static void get_status(const struct call *call)
{
	const struct collector *collector = call->collector;
	const struct join *join = &collector->join;

	http_reply_json(call->request, HTTP_OK,
			json_pack("{ss sI si sI sb so}", "version", PACKAGE_VERSION, "block-period",
				  (json_int_t)join->settings->period, "window",
				  (int)join->settings->window, "latest-block",
				  (json_int_t)join->results.window.latest, "takes-changes",
				  collector->controller && collector->settings->http.token,
				  "routers", describe_routers(join)));
}

static void get_matrix(const struct call *call)
{
	http_reply_json(call->request, HTTP_OK,
			describe_matrix(&call->collector->join, &call->collector->matrix,
					&call->selection));
}

static void get_hops(const struct call *call)
{
	http_reply_json(call->request, HTTP_OK,
			describe_sites(&call->collector->join, &call->selection));
}

static void get_results(const struct call *call)
{
	http_reply_json(call->request, HTTP_OK,
			describe_results(&call->collector->join, &call->selection));
}

static void get_result(const struct call *call)
{
	const struct join *join = &call->collector->join;
	const char *problem;
	uint32_t flow_id = strtonum(call->operand, 0, LABEL_MAX, &problem);
	const struct result *result = problem ? NULL : tree_find(&join->results.by_id, &flow_id);

	if (result)
		http_reply_json(call->request, HTTP_OK, describe_result(join, result));
	else
		http_refuse(call->request, HTTP_NOTFOUND, "no router reports the Flow-ID %.20s",
			    call->operand);
}

static void get_flows(const struct call *call)
{
	flows_list(call->collector->controller, call->request, &call->selection);
}

static void post_flows(const struct call *call)
{
	flows_add(call->collector->controller, call->request);
}

static void delete_flow(const struct call *call)
{
	flows_remove(call->collector->controller, call->request, call->operand);
}

/* A path that ends in a slash takes an operand. */
static const struct route {
	enum evhttp_cmd_type method;
	const char *path;
	void (*answer)(const struct call *call);
} routes[] = {
	{ EVHTTP_REQ_GET, "/metrics", get_metrics },
	{ EVHTTP_REQ_GET, "/api/status", get_status },
	{ EVHTTP_REQ_GET, "/api/matrix", get_matrix },
	{ EVHTTP_REQ_GET, "/api/hops", get_hops },
	{ EVHTTP_REQ_GET, "/api/results", get_results },
	{ EVHTTP_REQ_GET, "/api/results/", get_result },
	{ EVHTTP_REQ_GET, "/api/flows", get_flows },
	{ EVHTTP_REQ_POST, "/api/flows", post_flows },
	{ EVHTTP_REQ_DELETE, "/api/flows/", delete_flow },
};

static const struct route *find_route(enum evhttp_cmd_type method, const char *path)
{
	for (const struct route *route = routes; route < routes + ARRAY_SIZE(routes); route++) {
		size_t size = strlen(route->path);

		if (route->method == method && !strncmp(path, route->path, size) &&
		    (route->path[size - 1] == '/' || !path[size]))
			return route;
	}
	return NULL;
}

static bool read_number(struct evhttp_request *request, const struct evkeyval *parameter,
			long long most, size_t *number)
{
	const char *problem;

	*number = strtonum(parameter->value, 0, most, &problem);
	return !problem || http_refuse(request, HTTP_BADREQUEST, "%s is a number from 0 to %lld",
				       parameter->key, most);
}

static bool read_parameter(struct call *call, const struct evkeyval *parameter)
{
	if (!strcmp(parameter->key, "offset"))
		return read_number(call->request, parameter, INT32_MAX, &call->selection.offset);
	if (!strcmp(parameter->key, "limit"))
		return read_number(call->request, parameter, MAX_LIMIT, &call->selection.limit);
	if (strcmp(parameter->key, "name") != 0)
		return http_refuse(call->request, HTTP_BADREQUEST,
				   "unknown parameter \"%.40s\"; expected name, offset or limit",
				   parameter->key);
	call->selection.text = parameter->value;
	return true;
}

static void follow(const struct route *route, struct call *call, const struct evhttp_uri *uri)
{
	const char *query = evhttp_uri_get_query(uri);
	size_t size;
	char *operand = evhttp_uridecode(evhttp_uri_get_path(uri) + strlen(route->path), 0, &size);
	struct evkeyvalq parameters;
	bool ok =
		!evhttp_parse_query_str(query ? query : "", &parameters) && size == strlen(operand);

	if (!ok)
		http_refuse(call->request, HTTP_BADREQUEST, "the URL is malformed");
	for (const struct evkeyval *each = parameters.tqh_first; ok && each;
	     each = each->next.tqe_next)
		ok = read_parameter(call, each);
	call->operand = operand;
	if (ok)
		route->answer(call);
	evhttp_clear_headers(&parameters);
	free(operand);
}

static bool send_asset(struct evhttp_request *request, const char *path)
{
	const char *text = (const char *)page_text;

	for (size_t i = 0; i < ARRAY_SIZE(assets); i++, text += strlen(text) + 1) {
		if (!strcmp(path, assets[i].path)) {
			evbuffer_add(evhttp_request_get_output_buffer(request), text, strlen(text));
			http_reply(request, HTTP_OK, assets[i].type);
			return true;
		}
	}
	return false;
}

void api_answer(void *collector, struct evhttp_request *request)
{
	struct call call = { collector, request, .selection = { "", .limit = DEFAULT_LIMIT } };
	const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(request);
	const char *path = evhttp_uri_get_path(uri) ? evhttp_uri_get_path(uri) : "";
	enum evhttp_cmd_type method = evhttp_request_get_command(request);
	const struct route *route = find_route(method, path);

	if (route)
		follow(route, &call, uri);
	else if (method != EVHTTP_REQ_GET || !send_asset(request, path))
		http_refuse(request, HTTP_NOTFOUND,
			    "nothing at %.80s takes this method; see whence-collector(8)", path);
}
