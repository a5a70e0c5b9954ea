/*
 * Requests to the kernel over rtnetlink: changes, sent in batches, and dumps.
 *
 * The kernel answers before send() returns, so nothing here waits on the event loop. The socket
 * owns each request, and a message lasts as long as the handler that is given it.
 */
#pragma once

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <stdbool.h>

#include "lib/addr.h"
#include "lib/error.h"

/* The room for one request with its attributes. */
#define NETLINK_REQUEST_MAX 8192
/* The largest datagram that the kernel builds for a dump. */
#define NETLINK_DATAGRAM_MAX 32768

struct netlink;

/*
 * Told of each change that the kernel refuses, with an errno and the reason in words. It returns
 * true to excuse the refusal, such as ESRCH for a route that was already gone. It may not queue.
 */
typedef bool netlink_excuse(void *context, const struct nlmsghdr *request, int code,
			    const char *reason);
/* Given each message of an answer. It may queue requests only on another socket. */
typedef void netlink_handler(void *context, const struct nlmsghdr *message);

/* `excuse` may be NULL. Returns NULL on failure. */
struct netlink *netlink_open(netlink_excuse *excuse, void *context, struct error *error);
/* What is still queued is not sent. Accepts NULL. */
void netlink_close(struct netlink *netlink);
/* The nlmsg_pid of the notifications that its requests cause. */
uint32_t netlink_port(const struct netlink *netlink);

/*
 * Queues a request that starts with `header`, such as a struct rtmsg. Add its attributes with
 * mnl_attr_put() before the next call, which sends the queue if it is full.
 */
struct nlmsghdr *netlink_request(struct netlink *netlink, uint16_t type, uint16_t flags,
				 const void *header, size_t size);
void netlink_put_addr(struct nlmsghdr *request, uint16_t type, const struct addr *addr);
/* For a route of this family. The gateway may be no address. */
void netlink_put_gateway(struct nlmsghdr *request, uint8_t family, const struct addr *gateway);

/*
 * Sends what is queued. False if any request since the last commit was refused and not excused:
 * `error` and errno then describe the first. A refusal does not stop the requests after it.
 */
bool netlink_commit(struct netlink *netlink, struct error *error);

/*
 * As netlink_commit(), where the last request is a question, such as one with NLM_F_DUMP. The
 * kernel filters a dump by the request's header and attributes. It fails with EINTR if what it
 * lists changed meanwhile: discard what the handler was given, and ask again.
 */
bool netlink_ask(struct netlink *netlink, netlink_handler *handler, void *context,
		 struct error *error);

/*
 * Reading messages. These two index attributes by type, into an array of `count`. The first returns
 * the message's header, or NULL if it is shorter than `header_size`.
 */
const void *netlink_parse(const struct nlmsghdr *message, size_t header_size,
			  const struct nlattr **attributes, size_t count);
void netlink_parse_attributes(const void *bytes, size_t size, const struct nlattr **attributes,
			      size_t count);
/* An attribute that is NULL, or of the wrong size, reads as 0 or as no address. */
uint32_t netlink_u32(const struct nlattr *attribute);
struct addr netlink_addr(const struct nlattr *attribute, uint8_t family);
