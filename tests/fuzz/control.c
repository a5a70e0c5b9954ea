/*
 * The control socket and the metrics of a whole daemon, which runs in this process and in a network
 * namespace of its own. The input is what one client sends.
 */
#include <event2/buffer.h>
#include <signal.h>
#include <stdio.h>
#include <sys/un.h>
#include <unistd.h>

#include "control/protocol.h"
#include "control/scrape.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/kernel/namespace.h"
#include "whenced/daemon.h"

#define CONFIG                                                                              \
	"{'whence:router': {'router-id': '192.0.2.1', 'forwarding': {'backend': 'none'},"   \
	"'source-label': {'identifier': 1001}, 'measurement': {},"                          \
	"'labels': {'local': {'last': 999}, 'domain-wide': {'first': 1000, 'last': 1999}}," \
	"'ldp': {'control-mode': 'independent', 'interface': [{'name': 'e1'}]},"            \
	"'vrf': [{'name': 'red', 'route-distinguisher': '65000:1'}],"                       \
	"'pseudowire': [{'name': 'w', 'peer': '192.0.2.2', 'pw-id': 1, 'interface': 'c'}]," \
	"'source-route': [{'name': 's', 'hop': ['192.0.2.2/32']}],"                         \
	"'bgp': {'as': 65000, 'network': [{'prefix': '192.0.2.1/32'}], 'neighbor': ["       \
	"{'remote-address': '192.0.2.2', 'peer-as': 65000, 'passive': true}]}}}"

static struct daemon whenced;
static char folder[] = "/tmp/whence-fuzz-XXXXXX", config_path[sizeof(folder) + sizeof("/config")];
static struct sockaddr_un address = { AF_UNIX };

static void stop(void)
{
	daemon_stop(&whenced);
	unlink(config_path);
	rmdir(folder);
}

static void write_config(void)
{
	FILE *file = fopen(config_path, "w");

	ck_assert_ptr_nonnull(file);
	for (const char *letter = CONFIG; *letter; letter++)
		fputc(*letter == '\'' ? '"' : *letter, file);
	fclose(file);
}

static void start(void)
{
	struct error error;

	enter_namespace();
	ip("link add name e1 up type veth peer name e2\nlink set e2 up\nlink set lo up\n"
	   "address add 192.0.2.1/32 dev lo\naddress add 10.0.0.1/24 dev e1\n"
	   "route add 192.0.2.2/32 via 10.0.0.2");
	ck_assert(mkdtemp(folder));
	snprintf(config_path, sizeof(config_path), "%s/config", folder);
	snprintf(address.sun_path, sizeof(address.sun_path), "%s/socket", folder);
	write_config();
	ck_assert_msg(daemon_start(&whenced, config_path, address.sun_path, &error), "%s",
		      error.text);
	atexit(stop);
	signal(SIGINT, SIG_DFL);
	signal(SIGTERM, SIG_DFL);
}

static void on_reply(int fd, UNUSED short events, void *reply)
{
	if (evbuffer_read(reply, fd, -1) <= 0)
		whenced.stopping = true;
}

static void assert_trailer(const uint8_t *reply, size_t size)
{
	const uint8_t *end = reply + size, *trailer = memrchr(reply, '\0', size);

	ck_assert(trailer && end - trailer >= 3 && end[-1] == '\n');
	ck_assert(trailer[1] >= '0' + CONTROL_OK && trailer[1] <= '0' + CONTROL_USAGE);
	ck_assert((trailer[1] == '0' + CONTROL_OK) == (end - trailer == 3));
	ck_assert(!memchr(reply, '\033', size));
}

/* Says no more after the request, which also ends a command that would run on. */
static struct evbuffer *converse(int fd, struct reader request)
{
	struct evbuffer *reply = evbuffer_new();
	struct event *event = event_new(whenced.loop, fd, EV_READ | EV_PERSIST, on_reply, reply);

	ck_assert(write(fd, request.at, request.left) == (ssize_t)request.left);
	shutdown(fd, SHUT_WR);
	event_add(event, NULL);
	whenced.stopping = false;
	daemon_run(&whenced);
	event_free(event);
	close(fd);
	return reply;
}

/* The reply must end as control/protocol.h says. */
FUZZ(control)
{
	struct evbuffer *reply;
	int fd;

	if (!whenced.loop)
		start();
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
	ck_assert(!connect(fd, (struct sockaddr *)&address, sizeof(address)));
	reply = converse(fd, input);
	assert_trailer(evbuffer_pullup(reply, -1), evbuffer_get_length(reply));
	evbuffer_free(reply);
}

static void scrape(struct reader request)
{
	struct scrapes *scrapes;
	struct evbuffer *reply;
	int ends[2];

	if (!whenced.loop)
		start();
	ck_assert(!socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends));
	scrapes = scrapes_create(whenced.loop, &whenced.router);
	scrapes_accept(scrapes, ends[0]);
	reply = converse(ends[1], request);
	ck_assert(!evbuffer_get_length(reply) ||
		  !evbuffer_search(reply, "HTTP/1.1 ", strlen("HTTP/1.1 "), NULL).pos);
	evbuffer_free(reply);
	scrapes_destroy(scrapes);
}

/* It has no seeds, so the input is also tried inside a request that is otherwise good. */
FUZZ(metrics)
{
	static const char head[] = "GET /metrics", tail[] = " HTTP/1.1\r\n\r\n";
	VEC(char) request = { 0 };

	VEC_APPEND(&request, head, strlen(head));
	VEC_APPEND(&request, input.at, input.left);
	VEC_APPEND(&request, tail, strlen(tail));
	scrape(input);
	scrape(reader_of(request.items, request.count));
	VEC_FREE(&request);
}
