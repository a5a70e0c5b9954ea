#include "forward/restart/entry.h"

#include "tests/unit/test.h"

TEST(a_restored_entry_has_no_sfl_and_its_flow_ids_keep_their_labels)
{
	struct forward_entry restored, entry = { FORWARD_SEND, .path_count = 1 };
	struct forward_path *path = restored.paths;
	uint8_t bytes[ENTRY_SIZE_MAX];
	struct writer writer = writer_of(bytes, sizeof(bytes));

	entry.paths[0] = (struct forward_path){
		{ 1, test_addr("10.1.1.2") },
		.depth = 3,
		.labels = { { .value = 100, .role = LABEL_ROLE_LSP },
			    { .value = 5000, .role = LABEL_ROLE_SYNONYM, .meter = 1 },
			    { 5002, LABEL_ROLE_SYNONYM, .meter = 2, .original = 200 } },
		.flow_places = { .all = 1 << 1 | 1 << 3, .service = 3 },
	};
	entry_write(&writer, &entry);
	ck_assert(entry_read(reader_of(bytes, writer.used), &restored));
	entry_drop_meters(&restored);
	ck_assert(path->depth == 2 && path->labels[0].value == 100 && path->labels[1].value == 200);
	ck_assert(path->labels[1].role == LABEL_ROLE_LSP && !path->labels[1].meter);
	ck_assert(path->flow_places.all == (1 << 1 | 1 << 2) && path->flow_places.service == 2);
}
