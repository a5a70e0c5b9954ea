#include "forward/kernel/gate.h"

#include <linux/if_packet.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <sys/mman.h>
#include <unistd.h>

#include "forward/backend.h"
#include "forward/bpf.h"
#include "forward/software/ip.h"
#include "forward/tc.h"

#define FILTER_PRIORITY 7768
#define FILTER_HANDLE 1
#define NAME "whence_gate" /* of the program and of its map */
#define SLOTS_SIZE ((LABEL_MAX + 1) * sizeof(struct gate_slot))

struct gate {
	int map;
	int program;
	volatile struct gate_slot *slots; /* the map's memory, by label */
	bool inherited;
};

/* The program is in BPF assembly, so that this backend needs neither clang nor libbpf. */
#define INSTRUCTION(...) ((struct bpf_insn){ __VA_ARGS__ })
#define COPY(to, from) INSTRUCTION(BPF_ALU64 | BPF_MOV | BPF_X, to, from, 0, 0)
#define APPLY(operation, to, value) INSTRUCTION(BPF_ALU64 | (operation), to, 0, 0, value)
#define SUBTRACT(to, from) INSTRUCTION(BPF_ALU64 | BPF_SUB | BPF_X, to, from, 0, 0)
#define LOAD(to, base, offset) INSTRUCTION(BPF_LDX | BPF_MEM, to, base, offset, 0)
#define STORE(base, offset, from) INSTRUCTION(BPF_STX | BPF_MEM, base, from, offset, 0)
#define COUNT(field, from) \
	INSTRUCTION(BPF_STX | BPF_XADD | BPF_DW, SLOT, from, offsetof(struct gate_slot, field), 0)
#define LOAD_MAP(to, fd) \
	INSTRUCTION(BPF_LD | BPF_DW, to, BPF_PSEUDO_MAP_FD, 0, fd), INSTRUCTION(0, 0, 0, 0, 0)
#define READ_ENTRY(offset) INSTRUCTION(BPF_LD | BPF_IND, 0, offset, 0, 0) /* into RESULT */
#define READ_PAYLOAD(distance) INSTRUCTION(BPF_LD | BPF_IND, 0, OFFSET, 0, distance)
#define IF(left, test, value, place) INSTRUCTION(BPF_JMP | (test), left, 0, place, value)
#define IF_ABOVE(left, right, place) INSTRUCTION(BPF_JMP | BPF_JGT | BPF_X, left, right, place, 0)
#define GO(place) INSTRUCTION(BPF_JMP | BPF_JA, 0, 0, place, 0)
#define CALL(helper) INSTRUCTION(BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_##helper)
#define EXIT INSTRUCTION(BPF_JMP | BPF_EXIT, 0, 0, 0, 0)
#define PLACE_CODE 0xff
#define PLACE(place) INSTRUCTION(PLACE_CODE, 0, 0, place, 0)
#define FIELD(name) offsetof(struct __sk_buff, name)

enum {
	RESULT = BPF_REG_0,
	FIRST = BPF_REG_1,
	SECOND = BPF_REG_2,
	FRAME = BPF_REG_6,
	OFFSET = BPF_REG_7,
	SLOT = BPF_REG_8,
	LENGTH = BPF_REG_9,
	STACK = BPF_REG_10,
};

enum place {
	NEXT_LABEL = 1,
	ORDINARY,
	IPV6_PAYLOAD,
	NO_PROBE,
	TO_LINUX,
	TO_PIPELINE,
	DONE,
	PLACE_COUNT
};

/* Takes out the places, and turns each jump's place into a distance. Returns what is left. */
static size_t assemble(struct bpf_insn *code, size_t count)
{
	int places[PLACE_COUNT] = { 0 }, kept = 0;

	for (size_t i = 0; i < count; i++)
		if (code[i].code == PLACE_CODE)
			places[code[i].off] = kept;
		else
			code[kept++] = code[i];
	for (int i = 0; i < kept; i++)
		if (BPF_CLASS(code[i].code) == BPF_JMP && code[i].off)
			code[i].off = places[code[i].off] - i - 1;
	return kept;
}

/* NOLINTNEXTLINE(readability-function-size): it is one listing */
static int load_program(int map)
{
	struct bpf_insn code[] = {
		COPY(FRAME, FIRST),
		LOAD(FIRST, FRAME, FIELD(pkt_type)),
		IF(FIRST, BPF_JNE, PACKET_HOST, DONE),
		LOAD(LENGTH, FRAME, FIELD(len)),
		IF(LENGTH, BPF_JLT, ETH_HLEN + MPLS_ENTRY_SIZE, DONE),

		APPLY(BPF_MOV, OFFSET, ETH_HLEN),
		READ_ENTRY(OFFSET),
		APPLY(BPF_RSH, RESULT, 12),
		STORE(STACK, -4, RESULT),
		LOAD_MAP(FIRST, map),
		COPY(SECOND, STACK),
		APPLY(BPF_ADD, SECOND, -4),
		CALL(map_lookup_elem),
		IF(RESULT, BPF_JEQ, 0, DONE),
		COPY(SLOT, RESULT),
		LOAD(FIRST, SLOT, offsetof(struct gate_slot, setting)),
		IF(FIRST, BPF_JEQ, GATE_UNUSED, DONE),
		IF(FIRST, BPF_JEQ, GATE_FOREIGN, TO_LINUX),
		IF_ABOVE(LENGTH, FIRST, TO_PIPELINE),

		READ_ENTRY(OFFSET),
		IF(RESULT, BPF_JSET, mpls_entry(0, 7, false, 0), TO_PIPELINE),
		IF(RESULT, BPF_JSET, mpls_entry(0, 0, false, 0xfe), NEXT_LABEL),
		GO(TO_PIPELINE),

		PLACE(NEXT_LABEL),
		APPLY(BPF_ADD, OFFSET, MPLS_ENTRY_SIZE),
		IF(RESULT, BPF_JSET, mpls_entry(0, 0, true, 0), ORDINARY),
		IF(OFFSET, BPF_JGE, ETH_HLEN + GATE_MAX_DEPTH * MPLS_ENTRY_SIZE, TO_PIPELINE),
		COPY(FIRST, OFFSET),
		APPLY(BPF_ADD, FIRST, MPLS_ENTRY_SIZE),
		IF_ABOVE(FIRST, LENGTH, TO_PIPELINE),
		READ_ENTRY(OFFSET),
		COPY(FIRST, RESULT),
		APPLY(BPF_RSH, FIRST, 12),
		IF(FIRST, BPF_JGE, LABEL_FIRST_UNRESERVED, NEXT_LABEL),
		IF(FIRST, BPF_JSET, ~LABEL_IPV6_EXPLICIT_NULL, TO_PIPELINE),
		GO(NEXT_LABEL),

		PLACE(ORDINARY),
		LOAD(FIRST, SLOT, offsetof(struct gate_slot, ends)),
		IF(FIRST, BPF_JEQ, 0, NO_PROBE),
		IF(OFFSET, BPF_JGT, ETH_HLEN + MPLS_ENTRY_SIZE,
		   TO_PIPELINE), /* an SFL may follow */
		COPY(FIRST, OFFSET),
		APPLY(BPF_ADD, FIRST, sizeof(struct ip6_hdr)),
		IF_ABOVE(FIRST, LENGTH, NO_PROBE),
		READ_PAYLOAD(0),
		APPLY(BPF_RSH, RESULT, 28),
		IF(RESULT, BPF_JEQ, 6, IPV6_PAYLOAD),
		READ_PAYLOAD(IPV4_FIELD(daddr)),
		APPLY(BPF_RSH, RESULT, 24),
		IF(RESULT, BPF_JEQ, IN_LOOPBACKNET, TO_PIPELINE),
		GO(NO_PROBE),
		PLACE(IPV6_PAYLOAD),
		READ_PAYLOAD(IPV6_FIELD(ip6_dst)), /* an IPv4-mapped address begins with zeroes */
		IF(RESULT, BPF_JEQ, 0, TO_PIPELINE),

		PLACE(NO_PROBE),
		SUBTRACT(LENGTH, OFFSET),
		COUNT(bytes, LENGTH),
		APPLY(BPF_MOV, FIRST, 1),
		COUNT(packets, FIRST),
		PLACE(TO_LINUX),
		APPLY(BPF_MOV, FIRST, KERNEL_FRAME_MARK),
		STORE(FRAME, FIELD(mark), FIRST),
		GO(DONE),

		PLACE(TO_PIPELINE),
		COPY(FIRST, FRAME),
		APPLY(BPF_MOV, SECOND, PACKET_BROADCAST),
		CALL(skb_change_type),

		PLACE(DONE),
		APPLY(BPF_MOV, RESULT, TC_ACT_UNSPEC), /* on to the operator's own filters */
		EXIT,
	};
	union bpf_attr request;

	memset(&request, 0, sizeof(request));
	request.prog_type = BPF_PROG_TYPE_SCHED_CLS;
	request.insn_cnt = assemble(code, ARRAY_SIZE(code));
	request.insns = (uintptr_t)code;
	memcpy(request.prog_name, NAME, sizeof(NAME));
	request.license = (uintptr_t) "ISC";
	return bpf_call(BPF_PROG_LOAD, &request);
}

static const struct bpf_map_info map_shape = {
	.type = BPF_MAP_TYPE_ARRAY,
	.key_size = sizeof(uint32_t),
	.value_size = sizeof(struct gate_slot),
	.max_entries = LABEL_MAX + 1,
	.name = NAME,
};

static int create_map(void)
{
	union bpf_attr request;

	memset(&request, 0, sizeof(request));
	request.map_type = map_shape.type;
	request.key_size = map_shape.key_size;
	request.value_size = map_shape.value_size;
	request.max_entries = map_shape.max_entries;
	request.map_flags = BPF_F_MMAPABLE;
	memcpy(request.map_name, NAME, sizeof(NAME));
	return bpf_call(BPF_MAP_CREATE, &request);
}

/* -1 where the link has no gate. */
static int open_map_on(struct netlink *netlink, uint32_t ifindex)
{
	struct tc_filters filters;
	int program = -1;

	tc_list(netlink, ifindex, TC_H_MIN_INGRESS, &filters);
	VEC_FOREACH(filter, &filters.list)
		if (filter->program && program < 0)
			program = bpf_open_program(filter->program, NAME);
	VEC_FREE(&filters.list);
	if (program < 0)
		return -1;

	int map = bpf_open_map_like(program, &map_shape);

	close(program);
	return map;
}

static int open_former_map(const struct kernel *kernel)
{
	struct error error;
	struct netlink *netlink = netlink_open(NULL, NULL, &error);
	const struct kernel_link *link;
	int map = -1;

	TREE_FOREACH(link, kernel_links(kernel))
		if (netlink && map < 0)
			map = open_map_on(netlink, link->ifindex);
	netlink_close(netlink);
	return map;
}

/* Linux has routes of its own for these, which lead nowhere useful. */
static void keep_nulls_from_linux(struct gate *gate)
{
	gate_set(gate, LABEL_IPV4_EXPLICIT_NULL, GATE_PIPELINE);
	gate_set(gate, LABEL_IPV6_EXPLICIT_NULL, GATE_PIPELINE);
}

struct gate *gate_create(const struct kernel *kernel, struct error *error)
{
	struct gate *gate = xmalloc(sizeof(*gate));
	int former = kernel ? open_former_map(kernel) : -1;

	*gate = (struct gate){ former >= 0 ? former : create_map(), .program = -1,
			       .slots = MAP_FAILED, .inherited = former >= 0 };
	if (gate->map >= 0)
		gate->program = load_program(gate->map);
	if (gate->program >= 0)
		gate->slots =
			mmap(NULL, SLOTS_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, gate->map, 0);
	if (gate->slots == MAP_FAILED) {
		error_set(error, "forwarding: cannot load the kernel backend's tc classifier, "
				 "which takes CAP_BPF outside any user namespace: %m");
		gate_destroy(gate);
		return NULL;
	}
	keep_nulls_from_linux(gate);
	return gate;
}

void gate_reset(struct gate *gate)
{
	if (gate->inherited)
		memset((void *)gate->slots, 0, SLOTS_SIZE);
	keep_nulls_from_linux(gate);
}

int gate_map(const struct gate *gate)
{
	return gate->map;
}

void gate_destroy(struct gate *gate)
{
	if (!gate)
		return;
	if (gate->slots != MAP_FAILED)
		munmap((void *)gate->slots, SLOTS_SIZE);
	if (gate->program >= 0)
		close(gate->program);
	if (gate->map >= 0)
		close(gate->map);
	free(gate);
}

static struct nlmsghdr *request_filter(struct netlink *netlink, uint16_t type, uint16_t flags,
				       uint32_t ifindex)
{
	struct tcmsg header = {
		.tcm_ifindex = ifindex,
		.tcm_handle = FILTER_HANDLE,
		.tcm_parent = TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS),
		.tcm_info = TC_H_MAKE(FILTER_PRIORITY << 16, htons(ETH_P_MPLS_UC)),
	};
	struct nlmsghdr *request = netlink_request(netlink, type, flags, &header, sizeof(header));

	mnl_attr_put_strz(request, TCA_KIND, "bpf");
	return request;
}

void gate_request_attach(const struct gate *gate, struct netlink *netlink, uint32_t ifindex)
{
	struct tcmsg header = {
		.tcm_ifindex = ifindex,
		.tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0),
		.tcm_parent = TC_H_CLSACT,
	};
	struct nlmsghdr *request = netlink_request(netlink, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL,
						   &header, sizeof(header));

	mnl_attr_put_strz(request, TCA_KIND, "clsact");
	request = request_filter(netlink, RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE, ifindex);

	struct nlattr *options = mnl_attr_nest_start(request, TCA_OPTIONS);

	mnl_attr_put_u32(request, TCA_BPF_FD, gate->program);
	mnl_attr_put_strz(request, TCA_BPF_NAME, "whence");
	mnl_attr_put_u32(request, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
	mnl_attr_nest_end(request, options);
}

void gate_request_detach(struct netlink *netlink, uint32_t ifindex)
{
	request_filter(netlink, RTM_DELTFILTER, 0, ifindex);
}

void gate_set(struct gate *gate, uint32_t label, uint32_t setting)
{
	gate->slots[label].setting = setting;
}

void gate_set_ends(struct gate *gate, uint32_t label, bool ends)
{
	gate->slots[label].ends = ends;
}

void gate_add_counter(const struct gate *gate, uint32_t label, struct forward_counter *counter)
{
	counter->packets += gate->slots[label].packets;
	counter->bytes += gate->slots[label].bytes;
}

void gate_clear_counter(struct gate *gate, uint32_t label)
{
	gate->slots[label].packets = 0;
	gate->slots[label].bytes = 0;
}
