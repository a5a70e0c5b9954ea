#include "kernel/netlink.h"

#include <errno.h>
#include <stdalign.h>

#include "base/net.h"
#include "lib/alloc.h"

/* Few enough that a refusal of each fits in the socket's default receive buffer. */
#define BATCH_REQUESTS 64
#define BATCH_BYTES (4 * NETLINK_REQUEST_MAX)

struct netlink {
	struct mnl_socket *socket;
	netlink_excuse *excuse;
	void *context;
	uint32_t sequence; /* of the first request in the batch */
	size_t count;
	struct nlmsghdr *requests[BATCH_REQUESTS];
	int failure; /* the first since the last commit, as an errno */
	struct error reason;
	alignas(struct nlmsghdr) char batch[BATCH_BYTES];
	alignas(struct nlmsghdr) char answer[NETLINK_DATAGRAM_MAX];
};

struct netlink *netlink_open(netlink_excuse *excuse, void *context, struct error *error)
{
	static const int options[] = { NETLINK_CAP_ACK, NETLINK_EXT_ACK, NETLINK_GET_STRICT_CHK };
	struct netlink *netlink = xcalloc(1, sizeof(*netlink));
	bool ready;

	netlink->excuse = excuse;
	netlink->context = context;
	netlink->socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
	ready = netlink->socket && !mnl_socket_bind(netlink->socket, 0, MNL_SOCKET_AUTOPID);
	for (size_t i = 0; ready && i < ARRAY_SIZE(options); i++)
		ready = net_set_option(mnl_socket_get_fd(netlink->socket), SOL_NETLINK, options[i],
				       1);
	if (ready)
		return netlink;
	error_set(error, "cannot open a netlink socket: %m");
	netlink_close(netlink);
	return NULL;
}

void netlink_close(struct netlink *netlink)
{
	if (netlink && netlink->socket)
		mnl_socket_close(netlink->socket);
	free(netlink);
}

uint32_t netlink_port(const struct netlink *netlink)
{
	return mnl_socket_get_portid(netlink->socket);
}

static void fail(struct netlink *netlink, int code, const char *reason)
{
	if (netlink->failure)
		return;
	netlink->failure = code;
	error_set(&netlink->reason, "%s", reason);
}

/* Both kinds of verdict start with a negated errno, and may end with the kernel's own words. */
static void read_verdict(struct netlink *netlink, const struct nlmsghdr *request,
			 const struct nlmsghdr *message)
{
	size_t size = message->nlmsg_type == NLMSG_ERROR ? sizeof(struct nlmsgerr) : sizeof(int);
	const struct nlattr *attributes[NLMSGERR_ATTR_MSG + 1];
	const int *verdict = netlink_parse(message, size, attributes, ARRAY_SIZE(attributes));
	const struct nlattr *words = attributes[NLMSGERR_ATTR_MSG];
	struct error reason;

	if (!verdict || *verdict >= 0)
		return;
	errno = -*verdict;
	if (words && !mnl_attr_validate(words, MNL_TYPE_NUL_STRING))
		error_set(&reason, "%s (%m)", mnl_attr_get_str(words));
	else
		error_set(&reason, "%m");
	if (!netlink->excuse || !netlink->excuse(netlink->context, request, -*verdict, reason.text))
		fail(netlink, -*verdict, reason.text);
}

/* True once the last request has its verdict. */
static bool read_answers(struct netlink *netlink, int size, netlink_handler *handler, void *context)
{
	for (const struct nlmsghdr *message = (void *)netlink->answer; mnl_nlmsg_ok(message, size);
	     message = mnl_nlmsg_next(message, &size)) {
		uint32_t index = message->nlmsg_seq - netlink->sequence;

		if (index >= netlink->count)
			continue;
		if (message->nlmsg_flags & NLM_F_DUMP_INTR)
			fail(netlink, EINTR, "the kernel's tables changed while they were read");
		if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE) {
			read_verdict(netlink, netlink->requests[index], message);
			if (index == netlink->count - 1)
				return true;
		} else if (handler) {
			handler(context, message);
		}
	}
	return false;
}

static size_t batch_size(const struct netlink *netlink)
{
	if (!netlink->count)
		return 0;
	return (char *)mnl_nlmsg_get_payload_tail(netlink->requests[netlink->count - 1]) -
	       netlink->batch;
}

/* The kernel reports every refusal unasked and in order, so one acknowledgement covers them all. */
static bool exchange(struct netlink *netlink, netlink_handler *handler, void *context)
{
	ssize_t size;

	netlink->requests[netlink->count - 1]->nlmsg_flags |= NLM_F_ACK;
	if (mnl_socket_sendto(netlink->socket, netlink->batch, batch_size(netlink)) < 0)
		return false;
	do {
		size = mnl_socket_recvfrom(netlink->socket, netlink->answer,
					   sizeof(netlink->answer));
		if (size < 0 && errno != EINTR)
			return false;
	} while (size < 0 || !read_answers(netlink, size, handler, context));
	return true;
}

static void flush(struct netlink *netlink, netlink_handler *handler, void *context)
{
	if (netlink->count && !exchange(netlink, handler, context))
		fail(netlink, errno, strerror(errno));
	netlink->sequence += netlink->count;
	netlink->count = 0;
}

struct nlmsghdr *netlink_request(struct netlink *netlink, uint16_t type, uint16_t flags,
				 const void *header, size_t size)
{
	struct nlmsghdr *request;

	if (netlink->count == BATCH_REQUESTS ||
	    batch_size(netlink) > BATCH_BYTES - NETLINK_REQUEST_MAX)
		flush(netlink, NULL, NULL);
	request = mnl_nlmsg_put_header(netlink->batch + batch_size(netlink));
	request->nlmsg_type = type;
	request->nlmsg_flags = NLM_F_REQUEST | flags;
	request->nlmsg_seq = netlink->sequence + netlink->count;
	memcpy(mnl_nlmsg_put_extra_header(request, size), header, size);
	netlink->requests[netlink->count++] = request;
	return request;
}

void netlink_put_addr(struct nlmsghdr *request, uint16_t type, const struct addr *addr)
{
	mnl_attr_put(request, type, addr_size(addr->family), addr->bytes);
}

/* RTA_VIA names a gateway of another family than its route (RFC 8950). */
void netlink_put_gateway(struct nlmsghdr *request, uint8_t family, const struct addr *gateway)
{
	struct {
		sa_family_t family;
		uint8_t bytes[sizeof(gateway->bytes)];
	} via = { .family = gateway->family };

	memcpy(via.bytes, gateway->bytes, sizeof(via.bytes));
	if (gateway->family == family)
		netlink_put_addr(request, RTA_GATEWAY, gateway);
	else if (gateway->family)
		mnl_attr_put(request, RTA_VIA, sizeof(via.family) + addr_size(via.family), &via);
}

bool netlink_ask(struct netlink *netlink, netlink_handler *handler, void *context,
		 struct error *error)
{
	flush(netlink, handler, context);
	if (!netlink->failure)
		return true;
	*error = netlink->reason;
	errno = netlink->failure;
	netlink->failure = 0;
	return false;
}

bool netlink_commit(struct netlink *netlink, struct error *error)
{
	return netlink_ask(netlink, NULL, NULL, error);
}

void netlink_parse_attributes(const void *bytes, size_t size, const struct nlattr **attributes,
			      size_t count)
{
	const char *end = (const char *)bytes + size;

	memset(attributes, 0, count * sizeof(*attributes));
	for (const struct nlattr *attribute = bytes;
	     mnl_attr_ok(attribute, end - (const char *)attribute);
	     attribute = mnl_attr_next(attribute))
		if (mnl_attr_get_type(attribute) < count)
			attributes[mnl_attr_get_type(attribute)] = attribute;
}

const void *netlink_parse(const struct nlmsghdr *message, size_t header_size,
			  const struct nlattr **attributes, size_t count)
{
	size_t size = mnl_nlmsg_get_payload_len(message);
	size_t skipped = MIN(size, MNL_ALIGN(header_size));
	const char *payload = mnl_nlmsg_get_payload(message);

	netlink_parse_attributes(payload + skipped, size - skipped, attributes, count);
	return size < header_size ? NULL : payload;
}

uint32_t netlink_u32(const struct nlattr *attribute)
{
	if (!attribute || mnl_attr_get_payload_len(attribute) != sizeof(uint32_t))
		return 0;
	return mnl_attr_get_u32(attribute);
}

struct addr netlink_addr(const struct nlattr *attribute, uint8_t family)
{
	if (!attribute || !addr_size(family) ||
	    mnl_attr_get_payload_len(attribute) != addr_size(family))
		return (struct addr){ 0 };
	return addr_of(family, mnl_attr_get_payload(attribute));
}
