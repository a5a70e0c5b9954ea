#include "ldp/auth.h"

#include "base/log.h"
#include "config/key_chain.h"
#include "ldp/sequences.h"

static const struct config_key_chain *chain_of(const struct ldp *ldp,
					       const struct ldp_endpoint *endpoint)
{
	const struct config_interface *interface = ldp_interface(ldp, endpoint->ifindex);

	if (!endpoint->ifindex)
		return ldp->config->ldp.targeted_hello.key_chain;
	return interface ? interface->ldp_key_chain : ldp->config->ldp.link_hello.key_chain;
}

/* Section 2.2. */
static const struct ldp_key *choose_key(struct ldp *ldp, struct ldp_endpoint *endpoint,
					const struct config_key_chain *chain)
{
	time_t now = ldp->io->time_of_day(ldp->io_context);
	const struct config_key *key = config_key_to_send(chain, now);
	bool lapsed = !config_lifetime_holds(key->send, now);

	if (lapsed && !endpoint->key_lapsed)
		log_warning("ldp: no key of key-chain %s is within its send-lifetime, so key %u "
			    "signs the Hellos from %s; add a key, or check the clock",
			    chain->name, key->key.id, ADDR_TEXT(&endpoint->source));
	endpoint->key_lapsed = lapsed;
	return &key->key;
}

bool ldp_auth_write(struct ldp *ldp, struct ldp_endpoint *endpoint, struct writer *out,
		    struct ldp_hello *hello)
{
	const struct config_key_chain *chain = chain_of(ldp, endpoint);
	size_t pdu;

	if (chain) {
		hello->auth.sequence = ldp_sequence_next(ldp->io->sequences(ldp->io_context));
		return ldp_hello_sign(out, choose_key(ldp, endpoint, chain), &endpoint->source,
				      ldp->config->router_id, ++ldp->hellos_sent, *hello);
	}
	pdu = ldp_pdu_begin(out, ldp->config->router_id);
	ldp_hello_write(out, ++ldp->hellos_sent, hello);
	write_length_end(out, pdu);
	return true;
}

/* Section 6.2. The sequence number is judged last, so that a forgery cannot move it. */
static enum ldp_hello_drop verify(struct ldp *ldp, const struct config_key_chain *chain,
				  const struct datagram *datagram, uint32_t lsr_id,
				  const struct ldp_hello *hello)
{
	time_t now = ldp->io->time_of_day(ldp->io_context);
	const struct config_key *key = config_key_to_accept(chain, hello->auth.key_id, now);
	struct ldp_sender sender = { htonl(lsr_id), datagram->source, hello->targeted, { 0 } };

	if (!hello->auth.present)
		return HELLO_UNAUTHENTICATED;
	if (!key)
		return HELLO_UNKNOWN_KEY;
	if (!ldp_hello_verify(datagram->bytes, &key->key, &datagram->source, hello->auth.digest))
		return HELLO_BAD_DIGEST;
	if (!ldp_sequence_accept(ldp->io->sequences(ldp->io_context), &sender,
				 hello->auth.sequence))
		return HELLO_REPLAYED;
	return HELLO_ACCEPTED;
}

/*
 * Section 6.2. A router with no key chain at all has turned authentication off. A link-local
 * address names a sender only on one link, and the VLANs of a port all have the same.
 */
static bool has_signed_before(struct ldp *ldp, const struct datagram *datagram, uint32_t lsr_id)
{
	return ldp->config->ldp.key_chains && !addr_is_link_local(&datagram->source) &&
	       ldp_sequences_know(ldp->io->sequences(ldp->io_context),
				  (struct ldp_sender){ htonl(lsr_id), .source = datagram->source });
}

enum ldp_hello_drop ldp_auth_check(struct ldp *ldp, const struct ldp_endpoint *endpoint,
				   const struct datagram *datagram, uint32_t lsr_id,
				   const struct ldp_hello *hello)
{
	const struct config_key_chain *chain = chain_of(ldp, endpoint);

	if (ldp_lacks_password(ldp, lsr_id))
		return HELLO_NO_PASSWORD;
	if (chain)
		return verify(ldp, chain, datagram, lsr_id, hello);
	if (hello->auth.present)
		return HELLO_UNKNOWN_KEY;
	return has_signed_before(ldp, datagram, lsr_id) ? HELLO_UNAUTHENTICATED : HELLO_ACCEPTED;
}

/* RFC 5036 section 2.9.2. */
bool ldp_lacks_password(const struct ldp *ldp, uint32_t lsr_id)
{
	const struct config_ldp_peer *peer;

	if (!ldp->config->ldp.require_password)
		return false;
	peer = config_ldp_peer(ldp->config, lsr_id);
	return !peer || !peer->password;
}

/* Section 7. */
bool ldp_auth_forget(struct ldp *ldp, uint32_t lsr_id)
{
	return ldp_sequences_forget(ldp->io->sequences(ldp->io_context), lsr_id);
}
