#include "forward/inject.h"

#include <linux/if_packet.h>
#include <unistd.h>

_Static_assert(FORWARD_MAX_DEPTH <= FORWARD_MAX_STACK, "a path must fit a stack");

struct forward_stack forward_stack_of(const struct forward_path *path, uint8_t ttl)
{
	struct forward_stack stack = { .depth = path->depth };

	for (int i = 0; i < path->depth; i++) {
		struct forward_label label = path->labels[i];
		bool bottom = i + 1 == path->depth;

		if (label.role == LABEL_ROLE_ENTROPY) /* the daemon's packets are one flow */
			stack.entries[i] = mpls_entry(LABEL_FIRST_UNRESERVED, 0, bottom, 0);
		else
			stack.entries[i] = mpls_entry(label.value, 0, bottom,
						      label.role == LABEL_ROLE_SOURCE ? 1 : ttl);
	}
	return stack;
}

static uint16_t frame_type(const struct forward_stack *stack, struct reader payload)
{
	return stack->depth ? ETH_P_MPLS_UC : read_u8(&payload) >> 4 == 4 ? ETH_P_IP : ETH_P_IPV6;
}

static bool send_frame(int fd, const struct sockaddr_ll *to, const struct forward_stack *stack,
		       struct reader payload)
{
	uint32_t labels[FORWARD_MAX_STACK];
	struct iovec parts[] = { { labels, stack->depth * sizeof(*labels) },
				 { (void *)payload.at, payload.left } };
	struct msghdr message = { (void *)to, sizeof(*to), parts, .msg_iovlen = ARRAY_SIZE(parts) };

	for (int i = 0; i < stack->depth; i++)
		labels[i] = htonl(stack->entries[i]);
	return sendmsg(fd, &message, 0) >= 0;
}

bool inject(struct injector *injector, const struct nexthop *via, const struct forward_stack *stack,
	    struct reader payload, struct error *error)
{
	const struct kernel_link *link = kernel_link(injector->kernel, via->ifindex);
	const uint8_t *mac = kernel_neighbour(injector->kernel, via);
	size_t size = (size_t)stack->depth * MPLS_ENTRY_SIZE + payload.left;
	struct sockaddr_ll to = { AF_PACKET, htons(frame_type(stack, payload)), via->ifindex,
				  .sll_halen = ETH_ALEN };

	if (!link || !link->up || !link->ethernet)
		return error_set(error, "the link to %s is down, or is not Ethernet",
				 ADDR_TEXT(&via->gateway));
	if (!mac)
		return error_set(error, "next hop %s has not answered ARP or ND",
				 ADDR_TEXT(&via->gateway));
	if (size > link->mtu)
		return error_set(error, "%zu bytes with the labels are over the link's MTU of %u",
				 size, link->mtu);
	memcpy(to.sll_addr, mac, ETH_ALEN);
	if (injector->fd < 0)
		injector->fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	return (injector->fd >= 0 && send_frame(injector->fd, &to, stack, payload)) ||
	       error_set(error, "cannot send to %s: %m", ADDR_TEXT(&via->gateway));
}

void injector_close(struct injector *injector)
{
	if (injector->fd >= 0)
		close(injector->fd);
}
