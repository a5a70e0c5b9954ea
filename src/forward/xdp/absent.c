/* Stands in for this folder in a build without it. */
#include "forward/xdp/xdp.h"

struct accelerator *xdp_create(struct error *error)
{
	error_set(error, "forwarding: this build has no xdp backend; install clang, bpftool and "
			 "libbpf, and build again");
	return NULL;
}

struct accelerator *xdp_create_lasting(UNUSED int gate, struct error *error)
{
	return xdp_create(error);
}

void xdp_clear_remains(UNUSED const struct kernel *kernel, UNUSED struct netlink *netlink)
{
}
