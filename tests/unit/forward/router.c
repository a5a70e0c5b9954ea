#include "tests/unit/forward/router.h"

#include <stdio.h>

#include "tests/unit/config/sample.h"

struct nexthop router_neighbour(uint32_t ifindex)
{
	return (struct nexthop){ ifindex, addr_from_u32(0x0a010002 | ifindex << 8) };
}

void router_set_link(struct router *router, uint32_t ifindex, bool up, uint32_t mtu)
{
	struct kernel_link link = { ifindex, .mtu = mtu, .mac = { 2, [5] = ifindex }, .up = up,
				    .ethernet = true };
	struct nexthop neighbour = router_neighbour(ifindex);

	snprintf(link.name, sizeof(link.name), "eth%u", ifindex);
	kernel_set_link(router->kernel, &link);
	kernel_set_neighbour(router->kernel, &neighbour, (uint8_t[]){ 2, [5] = 0x10 + ifindex });
	tables_configure(&router->tables, router->config);
}

struct router *router_create(void)
{
	struct router *router = xcalloc(1, sizeof(*router));

	router->kernel = kernel_create();
	router->config =
		sample_parse(JSON_ROUTER("'boundary-interface': ['eth3'],"
					 "'forwarding': {'interface': ['eth1', 'eth2', 'eth3']}"));
	tables_init(&router->tables, router->kernel, router->config);
	tables_set_source_egress(&router->tables, true);
	for (uint32_t ifindex = CORE; ifindex <= CUSTOMER; ifindex++)
		router_set_link(router, ifindex, true, 1500);
	return router;
}

void router_destroy(struct router *router)
{
	tables_destroy(&router->tables);
	kernel_destroy(router->kernel);
	config_free(router->config);
	free(router);
}

struct packet *router_run(struct router *router, uint32_t ifindex, const void *bytes, size_t size)
{
	uint8_t *frame = router->buffer + PACKET_HEADROOM;

	memcpy(frame, hex("020000000001 020000000011 8847").data, ETH_HLEN);
	memcpy(frame + ETH_HLEN, bytes, size);
	router->packet = (struct packet){
		.frame = frame,
		.length = ETH_HLEN + size,
		.ifindex = ifindex,
		.labelled = ifindex,
	};
	packets_run(&router->tables, &router->packet, 1);
	return &router->packet;
}

struct packet *router_run_hex(struct router *router, uint32_t ifindex, const char *text)
{
	struct bytes bytes = hex(text);

	return router_run(router, ifindex, bytes.data, bytes.size);
}
