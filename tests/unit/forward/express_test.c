#include "forward/kernel/express.h"
#include "tests/unit/test.h"

static struct forward_entry two_plain_paths(void)
{
	struct forward_entry entry = { .action = FORWARD_SEND, .family = AF_INET, .path_count = 2 };

	entry.paths[0].via.gateway.family = AF_INET;
	entry.paths[1].via.gateway.family = AF_INET6;
	entry.paths[1].depth = 2;
	return entry;
}

TEST(one_label_with_a_ttl_of_its_own_keeps_the_whole_entry_from_linux)
{
	struct forward_entry entry = two_plain_paths();

	ck_assert(linux_can_express(&entry));
	for (unsigned role = LABEL_ROLE_LSP + 1; role < 16; role++) {
		entry.paths[1].labels[1].role = role;
		ck_assert(!linux_can_express(&entry));
	}
}

TEST(linux_gets_no_action_but_to_send_or_to_enter_a_vrf)
{
	struct forward_entry entry = two_plain_paths();

	entry.action = FORWARD_ROUTE;
	ck_assert(!linux_can_express(&entry));
	entry.vrf = 1;
	ck_assert(linux_can_express(&entry));
	entry.action = FORWARD_ROUTE + 1;
	ck_assert(!linux_can_express(&entry));
	ck_assert(!linux_can_express(&(struct forward_entry){ .action = FORWARD_SEND }));
}
