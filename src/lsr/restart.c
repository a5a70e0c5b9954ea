#include "lsr/restart.h"

#include "base/log.h"
#include "forward/restart/keeper.h"
#include "lsr/lsr.h"

static const char *const protocol_names[] = { [LSR_LDP] = "LDP", [LSR_BGP] = "BGP" };

static bool is_configured(const struct config *config, enum lsr_protocol protocol)
{
	return protocol == LSR_LDP ? config->ldp.enabled : config->bgp.enabled;
}

bool lsr_keeps_state(const struct lsr *lsr)
{
	return forward_keeper(lsr->forward);
}

bool lsr_awaits(const struct lsr *lsr, enum lsr_protocol protocol)
{
	return lsr->restart.awaited[protocol] && is_configured(lsr->config, protocol);
}

msec_t lsr_recovery_time_left(const struct lsr *lsr, msec_t now)
{
	if (!lsr->restart.recovering)
		return 0;
	if (!lsr->restart.deadline)
		return SECONDS(lsr->config->forwarding.restart.recovery_time);
	return MAX(lsr->restart.deadline - now, 0);
}

void lsr_recovered(struct lsr *lsr, enum lsr_protocol protocol)
{
	if (lsr->restart.awaited[protocol])
		log_info("restart: %s has recovered", protocol_names[protocol]);
	lsr->restart.awaited[protocol] = false;
}

void lsr_remember_peer(struct lsr *lsr, enum lsr_protocol protocol, const struct addr *peer,
		       bool remembered)
{
	struct prefix host = prefix_of_host(peer);

	keeper_set_memo(forward_keeper(lsr->forward), MEMO_PEER, protocol, &host,
			reader_of("", remembered));
}

static void note_peer(void *context, uint32_t protocol, const struct prefix *host,
		      UNUSED struct reader value)
{
	struct lsr_restart *restart = context;

	if (protocol < LSR_PROTOCOL_COUNT)
		VEC_PUSH(&restart->former_peers[protocol], host->addr);
}

void lsr_restart_init(struct lsr *lsr)
{
	const struct keeper *keeper = forward_keeper(lsr->forward);
	struct lsr_restart *restart = &lsr->restart;

	restart->preserved = restart->recovering = keeper && !keeper_cold_reason(keeper);
	restart->sweep_at = NEVER;
	for (int protocol = 0; protocol < LSR_PROTOCOL_COUNT; protocol++)
		restart->awaited[protocol] =
			restart->preserved && is_configured(lsr->config, protocol);
	keeper_visit_memos(keeper, MEMO_PEER, note_peer, restart);
}

void lsr_restart_destroy(struct lsr *lsr)
{
	for (int protocol = 0; protocol < LSR_PROTOCOL_COUNT; protocol++)
		VEC_FREE(&lsr->restart.former_peers[protocol]);
}

static void sweep(struct lsr *lsr)
{
	struct keeper *keeper = forward_keeper(lsr->forward);

	if (!lsr->restart.sweeping)
		log_info("restart: recovery is over, and %zu stale entries are swept",
			 keeper_stale_count(keeper));
	lsr->restart.sweeping = !keeper_sweep(keeper);
	if (lsr->restart.sweeping)
		return;
	label_pool_forget_former(&lsr->labels);
	lsr_restart_destroy(lsr);
	lsr->restart.recovering = false;
}

static void stop_waiting(struct lsr *lsr, enum lsr_protocol protocol)
{
	log_warning("restart: %s has not recovered within "
		    "forwarding/graceful-restart/recovery-time",
		    protocol_names[protocol]);
	lsr->restart.awaited[protocol] = false;
}

msec_t lsr_restart_run(struct lsr *lsr, msec_t now)
{
	struct lsr_restart *restart = &lsr->restart;

	if (!restart->recovering)
		return NEVER;
	restart->deadline = now + lsr_recovery_time_left(lsr, now);
	for (int protocol = 0; protocol < LSR_PROTOCOL_COUNT; protocol++)
		if (now >= restart->deadline && lsr_awaits(lsr, protocol))
			stop_waiting(lsr, protocol);
	if (lsr_awaits(lsr, LSR_LDP) || lsr_awaits(lsr, LSR_BGP))
		return restart->deadline;
	restart->sweep_at = MIN(restart->sweep_at, now + LSR_SWEEP_DELAY);
	if (now < restart->sweep_at)
		return restart->sweep_at;
	sweep(lsr);
	return now; /* there is more, or a protocol may be waiting for a label */
}
