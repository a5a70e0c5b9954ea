#include "measure/lease.h"

#include "base/random.h"
#include "lib/measure/message.h"

#define RETRY_INTERVAL SECONDS(1)
#define QUICK_ATTEMPTS 4

struct lease lease_new(uint64_t nonce)
{
	return (struct lease){ random_u64() | 1, nonce, .expires_at = NEVER };
}

static bool send_message(struct lease *lease, enum lease_type type, struct channel *channel,
			 const struct target *target, struct error *error)
{
	const struct config *config = channel->lsr->config;
	uint8_t bytes[MESSAGE_MAX];
	struct writer packet = writer_of(bytes, sizeof(bytes));
	struct way way;
	struct lease_message message = {
		.type = type,
		.lifetime = config->measurement.lifetime,
		.id = lease->id,
		.token = lease->token = random_u64() | 1,
		.nonce = lease->nonce,
		.sequence = ++channel->sequence,
		.original = target->key.of_routes ? target->key.label : 0,
		.fec = target->key.egress,
	};

	if (!target_way(channel->lsr, target, lease->attempts++, &way, error) ||
	    !channel_return_path(channel, &way, &message.requester, &message.port, error))
		return false;
	channel_header_write(&packet, config->code_points.sfl_channel);
	lease_write(&packet, &message, config->measurement.key);
	return channel_send(channel, &way, &packet, error);
}

bool lease_renew(struct lease *lease, struct channel *channel, const struct target *target,
		 msec_t now, struct error *error)
{
	if (lease->attempts >= QUICK_ATTEMPTS && !lease->refusal)
		lease->refusal = "no reply";
	lease->sent_at = now;
	lease->send_at = now + RETRY_INTERVAL / (lease->attempts < QUICK_ATTEMPTS ? 4 : 1);
	return send_message(lease, lease->labels[0] ? LEASE_REFRESH : LEASE_REQUEST, channel,
			    target, error);
}

static bool grants_labels(const struct lease *lease, const struct lease_message *reply)
{
	return reply->status == LEASE_GRANTED && reply->lifetime &&
	       label_is_unreserved(reply->labels[0]) && label_is_unreserved(reply->labels[1]) &&
	       (!lease->labels[0] || !memcmp(lease->labels, reply->labels, sizeof(lease->labels)));
}

/* The lifetime runs from when we asked, so it ends here before it does at the egress. */
void lease_hear(struct lease *lease, struct channel *channel, const struct lease_message *reply)
{
	bool stale = reply->status == LEASE_CHALLENGED || reply->status == LEASE_REPLAYED;

	lease->token = 0;
	if (grants_labels(lease, reply)) {
		memcpy(lease->labels, reply->labels, sizeof(lease->labels));
		lease->expires_at = lease->sent_at + SECONDS(reply->lifetime);
		lease->send_at = lease->sent_at + SECONDS(reply->lifetime) / 3;
		lease->attempts = 0;
		lease->refusal = NULL;
		return;
	}
	if (lease->labels[0] && reply->status != LEASE_REPLAYED)
		lease->expires_at = 0;
	if (!stale) {
		lease->refusal = lease_status_name(reply->status);
		lease->send_at = lease->sent_at + RETRY_INTERVAL;
		return;
	}
	lease->nonce = reply->nonce;
	if (reply->sequence < INT64_MAX) /* so that no egress can make it wrap */
		channel->sequence = MAX(channel->sequence, reply->sequence);
	if (lease->attempts < QUICK_ATTEMPTS)
		lease->send_at = 0;
}

void lease_withdraw(struct lease *lease, struct channel *channel, const struct target *target)
{
	struct error ignored; /* the lease then runs out */

	if (lease->labels[0])
		send_message(lease, LEASE_WITHDRAW, channel, target, &ignored);
	*lease = (struct lease){ .nonce = lease->nonce };
}
