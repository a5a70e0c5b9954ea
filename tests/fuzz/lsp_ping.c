/*
 * LSP ping: the codec and the responder. The input is the depth of a label stack with the packet's
 * fate, the stack, and an echo message.
 */
#include "oam/envelope.h"
#include "oam/responder.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/lsr/bench.h"

#define FATES 3

static void add_lsp(struct lsr *lsr, const char *fec, uint32_t in, uint32_t ifindex, uint32_t out)
{
	union lsp_buffer buffer = { .lsp = { *PREFIX(fec), .egress = !ifindex,
					     .hop_count = !!ifindex, .local_label = in } };

	buffer.lsp.hops[0] = (struct lsp_hop){ { ifindex, *ADDR("10.0.3.2") }, .label = out };
	lsr_set_lsp(lsr, &buffer.lsp);
}

static const struct lsr *the_router(void)
{
	static struct bench bench;

	if (bench.lsr)
		return bench.lsr;
	bench_start(&bench,
		    bench_config("'router-id': '192.0.2.2', 'source-label': {'identifier': 1002},"
				 "'vrf': [{'name': 'red', 'route-distinguisher': '65000:1'}],"
				 "'ldp': {'interface': [{'name': 'e2'}, {'name': 'e3'}]}"));
	for (uint32_t ifindex = 2; ifindex <= 4; ifindex++)
		bench_link(&bench, ifindex, true, ifindex == 2 ? "10.0.2.2/24" : NULL);
	add_lsp(bench.lsr, "192.0.2.2/32", LABEL_IMPLICIT_NULL, 0, 0);
	add_lsp(bench.lsr, "192.0.2.3/32", 20, 3, 30);
	add_lsp(bench.lsr, "192.0.2.4/32", 21, 3, LABEL_IMPLICIT_NULL);
	add_lsp(bench.lsr, "192.0.2.5/32", 22, 4, 30);
	add_lsp(bench.lsr, "192.0.2.6/32", 23, 3, LABEL_NONE);
	lsr_run(bench.lsr, 0);
	return bench.lsr;
}

/* As a traceroute follows a reply. */
static void follow(struct reader message)
{
	struct echo echo;

	if (echo_read(message, &echo))
		return;
	for (size_t i = 0; i < echo.mapping_count; i++)
		if (echo_apply_changes(&echo.fecs, &echo.mappings[i]))
			ck_assert(echo.fecs.count && echo.fecs.count <= ECHO_MAX_DEPTH);
	ck_assert_ptr_nonnull(echo_code_text(echo.code));
}

static void ask(struct forward_arrival arrival, struct reader packet)
{
	struct responder responder = { .lsr = the_router() };
	uint8_t bytes[ENVELOPE_MAX];
	struct writer out = writer_of(bytes, sizeof(bytes));
	struct envelope answer;
	struct echo reply;
	bool router_alert;

	arrival.payload = packet;
	if (responder_answer(&responder, &arrival, 0, &out, &router_alert) != RESPONDER_ANSWERED)
		return;
	ck_assert(envelope_read(reader_of(bytes, out.used), &answer));
	ck_assert_int_eq(echo_read(answer.message, &reply), ECHO_NO_CODE);
}

FUZZ(lsp_ping)
{
	uint8_t bytes[ENVELOPE_MAX], first = read_u8(&input);
	struct forward_arrival arrival = { 2,
					   .stack.depth = first / FATES % (FORWARD_MAX_STACK + 1) };
	struct writer out = writer_of(bytes, sizeof(bytes));

	for (size_t i = 0; i < arrival.stack.depth; i++)
		arrival.stack.entries[i] = read_u32(&input);
	if (arrival.stack.depth && (arrival.fate = first % FATES) != FORWARD_ENDED)
		arrival.position = read_u8(&input) % arrival.stack.depth;
	follow(input);
	/* Mutation seldom gets a checksum right, so the message is also tried in an envelope. */
	ask(arrival, input);
	envelope_write(&out, &(struct envelope){ *ADDR("192.0.2.1"), *ADDR("127.0.0.1"), 4000,
						 ECHO_PORT, input });
	ask(arrival, reader_of(bytes, out.used));
}
