#include "collector/http.h"

#include <ctype.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <openssl/crypto.h>

#include "collector/endpoint.h"

#define MAX_CLIENTS 64
#define CLIENT_TIME SECONDS(10) /* for its one request, and the reply */
#define MAX_HEADER_BYTES 8192
#define MAX_BODY_BYTES (2 << 20)
#define SWEEP_MICROSECONDS 100000

#define HTTP_UNAUTHORIZED 401
#define HTTP_FORBIDDEN 403
#define HTTP_UNSUPPORTED_TYPE 415
#define HTTP_MISDIRECTED 421

/* evhttp neither limits its connections nor tells when one ends, so we hold on to each. */
struct client {
	struct bufferevent *connection;
	msec_t deadline;
};

struct http {
	const struct http_settings *settings;
	http_function *answer;
	void *context;
	struct evhttp *server; /* it owns the listener */
	struct evconnlistener *listener;
	struct event *sweep;
	VEC(struct client) clients;
};

static const char *const reply_headers[][2] = {
	{ "Cache-Control", "no-store" },
	{ "Connection", "close" },
	{ "Content-Security-Policy",
	  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
	  "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
	  "require-trusted-types-for 'script'" },
	{ "Cross-Origin-Resource-Policy", "same-origin" },
	{ "Referrer-Policy", "same-origin" },
	{ "X-Content-Type-Options", "nosniff" },
};

void http_reply(struct evhttp_request *request, int status, const char *content_type)
{
	struct evkeyvalq *headers = evhttp_request_get_output_headers(request);

	for (size_t i = 0; i < ARRAY_SIZE(reply_headers); i++)
		evhttp_add_header(headers, reply_headers[i][0], reply_headers[i][1]);
	evhttp_add_header(headers, "Content-Type", content_type);
	evhttp_send_reply(request, status, NULL, NULL);
}

static int append(const char *text, size_t size, void *buffer)
{
	return evbuffer_add(buffer, text, size);
}

void http_reply_json(struct evhttp_request *request, int status, json_t *body)
{
	struct evbuffer *out = evhttp_request_get_output_buffer(request);

	json_dump_callback(body, append, out, JSON_COMPACT | JSON_REAL_PRECISION(6));
	evbuffer_add(out, "\n", 1);
	json_decref(body);
	http_reply(request, status, "application/json");
}

bool http_refuse(struct evhttp_request *request, int status, const char *format, ...)
{
	struct error why;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(why.text, sizeof(why.text), format, arguments);
	va_end(arguments);
	for (char *at = why.text; *at; at++)
		if (!isprint((unsigned char)*at))
			*at = '?';
	http_reply_json(request, status, json_pack("{ss}", "error", why.text));
	return false;
}

static const char *header(struct evhttp_request *request, const char *name)
{
	return evhttp_find_header(evhttp_request_get_input_headers(request), name);
}

/* A page on another site can make its own name lead here (DNS rebinding), but not hide that name.
 */
static bool is_our_name(const struct http_settings *settings, const char *host)
{
	bool bracketed = *host == '[';
	struct addr address;
	char name[256];

	snprintf(name, sizeof(name), "%.*s", (int)strcspn(host + bracketed, bracketed ? "]" : ":"),
		 host + bracketed);
	VEC_FOREACH(known, &settings->host_names)
		if (!strcasecmp(name, *known))
			return true;
	return !strcasecmp(name, "localhost") || addr_parse(name, &address);
}

/* A link from another site may lead to the page, and to nothing else. */
static bool is_cross_site(struct evhttp_request *request, const char *host)
{
	const char *origin = header(request, "Origin");
	const char *site = header(request, "Sec-Fetch-Site");
	const char *authority = origin ? strstr(origin, "://") : NULL;

	if (origin && (!authority || strcasecmp(authority + strlen("://"), host) != 0))
		return true;
	return site && strcmp(site, "same-origin") != 0 && strcmp(site, "none") != 0 &&
	       strcmp(evhttp_request_get_uri(request), "/") != 0;
}

static bool has_token(struct evhttp_request *request, const char *token)
{
	const char *credentials = header(request, "Authorization");
	size_t scheme = strlen("Bearer ");

	return credentials && strlen(credentials) == scheme + strlen(token) &&
	       !strncasecmp(credentials, "Bearer ", scheme) &&
	       !CRYPTO_memcmp(credentials + scheme, token, strlen(token));
}

static bool may_change(const struct http *http, struct evhttp_request *request)
{
	const char *type = header(request, "Content-Type");

	if (!http->settings->token)
		return http_refuse(request, HTTP_FORBIDDEN,
				   "this collector takes no changes; set http/token to allow them");
	if (!has_token(request, http->settings->token)) {
		evhttp_add_header(evhttp_request_get_output_headers(request), "WWW-Authenticate",
				  "Bearer");
		return http_refuse(request, HTTP_UNAUTHORIZED,
				   "the token is missing or wrong; it is http/token in the "
				   "collector's configuration");
	}
	if (evhttp_request_get_command(request) == EVHTTP_REQ_POST &&
	    (!type || strncasecmp(type, "application/json", strlen("application/json")) != 0))
		return http_refuse(request, HTTP_UNSUPPORTED_TYPE,
				   "send the body as Content-Type: application/json");
	return true;
}

static void on_request(struct evhttp_request *request, void *context)
{
	struct http *http = context;
	const char *host = header(request, "Host");

	if (!host || !is_our_name(http->settings, host))
		http_refuse(request, HTTP_MISDIRECTED,
			    "unknown Host; use an address, or list the name in http/host-name");
	else if (is_cross_site(request, host))
		http_refuse(request, HTTP_FORBIDDEN, "requests from other sites are refused");
	else if (evhttp_request_get_command(request) == EVHTTP_REQ_GET || may_change(http, request))
		http->answer(http->context, request);
}

/* bufferevent_free() clears the callbacks, whoever else has a reference. */
static bool has_ended(const struct client *client)
{
	bufferevent_event_cb on_event;

	bufferevent_getcb(client->connection, NULL, NULL, &on_event, NULL);
	return !on_event;
}

static void release_ended(struct http *http)
{
	size_t kept = 0;

	VEC_FOREACH(client, &http->clients) {
		if (has_ended(client))
			bufferevent_decref(client->connection);
		else
			http->clients.items[kept++] = *client;
	}
	http->clients.count = kept;
}

static void on_sweep(UNUSED evutil_socket_t fd, UNUSED short events, void *context)
{
	struct http *http = context;

	release_ended(http);
	VEC_FOREACH(client, &http->clients)
		if (client->deadline <= clock_now())
			shutdown(bufferevent_getfd(client->connection), SHUT_RDWR);
	if (http->clients.count < MAX_CLIENTS)
		evconnlistener_enable(http->listener);
}

static struct bufferevent *on_connection(struct event_base *loop, void *context)
{
	struct http *http = context;
	struct bufferevent *connection = bufferevent_socket_new(loop, -1, BEV_OPT_CLOSE_ON_FREE);

	bufferevent_setwatermark(connection, EV_READ, 0, MAX_HEADER_BYTES + MAX_BODY_BYTES);
	bufferevent_incref(connection);
	release_ended(http);
	VEC_PUSH(&http->clients, (struct client){ connection, clock_now() + CLIENT_TIME });
	if (http->clients.count >= MAX_CLIENTS)
		evconnlistener_disable(http->listener);
	return connection;
}

static void on_accept_error(struct evconnlistener *listener, UNUSED void *context)
{
	evconnlistener_disable(listener);
}

struct http *http_open(struct event_base *loop, const struct http_settings *settings,
		       http_function *answer, void *context, struct error *error)
{
	int fd = endpoint_open("http", &settings->address, settings->port, SOCK_STREAM, error);
	struct http *http;

	if (fd < 0)
		return NULL;
	http = xmalloc(sizeof(*http));
	*http = (struct http){
		settings,
		answer,
		context,
		evhttp_new(loop),
		.listener = evconnlistener_new(
			loop, NULL, NULL, LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd),
		.sweep = event_new(loop, -1, EV_PERSIST, on_sweep, http),
	};
	evhttp_set_allowed_methods(http->server,
				   EVHTTP_REQ_GET | EVHTTP_REQ_POST | EVHTTP_REQ_DELETE);
	evhttp_set_timeout(http->server, CLIENT_TIME / 1000);
	evhttp_set_max_headers_size(http->server, MAX_HEADER_BYTES);
	evhttp_set_max_body_size(http->server, MAX_BODY_BYTES);
	evhttp_set_bevcb(http->server, on_connection, http);
	evhttp_set_gencb(http->server, on_request, http);
	evhttp_bind_listener(http->server, http->listener);
	evconnlistener_set_error_cb(http->listener, on_accept_error);
	event_add(http->sweep, &(struct timeval){ .tv_usec = SWEEP_MICROSECONDS });
	return http;
}

void http_close(struct http *http)
{
	if (!http)
		return;
	evhttp_free(http->server);
	release_ended(http);
	VEC_FREE(&http->clients);
	event_free(http->sweep);
	free(http);
}
