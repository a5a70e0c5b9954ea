#include "lsr/meter.h"

#include <bsd/string.h>

#include "lsr/nexthop.h"
#include "lsr/source_route.h"

struct meter_key meter_key_of_lsp(const struct prefix *fec)
{
	return (struct meter_key){ *fec, .label = LABEL_NONE };
}

struct meter_key meter_key_of_label(const struct config_vrf *vrf, const struct addr *next_hop,
				    uint32_t label)
{
	struct meter_key key = { prefix_of_host(next_hop), .of_routes = true, .label = label };

	if (vrf)
		strlcpy(key.vrf, vrf->name, sizeof(key.vrf));
	return key;
}

static bool number_is_taken(const struct lsr *lsr, uint16_t number)
{
	const struct lsr_meter *meter;

	TREE_FOREACH(meter, &lsr->meters)
		if (meter->number == number)
			return true;
	return !number;
}

/* Numbers go round, so that no packet of an earlier meter is still being counted. */
bool lsr_add_meter(struct lsr *lsr, struct lsr_meter *meter)
{
	if (tree_find(&lsr->meters, meter) || lsr->meters.count == UINT16_MAX)
		return false;
	while (number_is_taken(lsr, ++lsr->last_meter))
		continue;
	meter->number = lsr->last_meter;
	meter->in_force = false;
	tree_insert(&lsr->meters, meter);
	return true;
}

/* Routes over the LSP or by the next hop follow in the next lsr_run(). */
static void reprogram(struct lsr *lsr, const struct lsr_meter *meter)
{
	lsr_source_routes_touch(lsr, &meter->key.egress);
	if (!meter->key.of_routes && tree_find(&lsr->lsps, &meter->key.egress))
		lsr_restore_prefix(lsr, &meter->key.egress);
	lsr_nexthops_touch(lsr, &meter->key.egress);
}

void lsr_remove_meter(struct lsr *lsr, struct lsr_meter *meter)
{
	tree_remove(&lsr->meters, meter);
	if (meter->in_force)
		reprogram(lsr, meter);
	meter->in_force = false;
	meter->number = 0;
}

void lsr_set_meter(struct lsr *lsr, struct lsr_meter *meter, const struct forward_meter *setting)
{
	meter->label = mpls_label(setting->entry);
	forward_set_meter(lsr->forward, meter->number, setting);
	if (meter->in_force)
		return;
	meter->in_force = true;
	reprogram(lsr, meter);
}

const struct lsr_meter *lsr_meter_in_force(const struct lsr *lsr, struct meter_key key,
					   enum meter_kind kind)
{
	key.kind = kind;

	const struct lsr_meter *meter = tree_find(&lsr->meters, &key);

	return meter && meter->in_force ? meter : NULL;
}
