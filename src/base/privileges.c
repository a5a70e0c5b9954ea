#include "base/privileges.h"

#include <err.h>
#include <grp.h>
#include <sys/capability.h>
#include <sys/prctl.h>
#include <unistd.h>

/* A reload may open any protocol's port or a VRF's devices, and BPF maps grow with the tables. */
static bool is_needed_to_run(cap_value_t capability)
{
	switch (capability) {
	case CAP_NET_ADMIN:
	case CAP_NET_BIND_SERVICE:
	case CAP_NET_RAW:
	case CAP_BPF:
		return true;
	case CAP_SYS_ADMIN: /* Linux had no CAP_BPF before 5.8 */
		return !CAP_IS_SUPPORTED(CAP_BPF);
	case CAP_DAC_OVERRIDE: /* root can reload a file in somebody's home */
		return geteuid() == 0;
	default:
		return false;
	}
}

/* The verifier asks for CAP_PERFMON, and finding a loaded program for CAP_SYS_ADMIN. */
static bool is_needed_to_start(cap_value_t capability)
{
	return capability == CAP_PERFMON || capability == CAP_SYS_ADMIN ||
	       is_needed_to_run(capability);
}

static void keep_only(bool (*is_needed)(cap_value_t capability))
{
	cap_t held = cap_get_proc();

	for (cap_value_t each = 0; held && each < cap_max_bits(); each++)
		if (!is_needed(each))
			cap_set_flag(held, CAP_PERMITTED, 1, &each, CAP_CLEAR);
	if (!held || cap_fill(held, CAP_EFFECTIVE, CAP_PERMITTED) ||
	    cap_clear_flag(held, CAP_INHERITABLE) || cap_set_proc(held))
		err(1, "cannot drop capabilities");
	cap_free(held);
}

/* A change of user would clear the capabilities, and the signal that a supervisor's death sends. */
static bool become(const struct passwd *user)
{
	uid_t uid = user->pw_uid;
	gid_t gid = user->pw_gid;
	int death_signal = 0;

	return !prctl(PR_GET_PDEATHSIG, &death_signal) && !prctl(PR_SET_KEEPCAPS, 1UL) &&
	       !initgroups(user->pw_name, gid) && !setresgid(gid, gid, gid) &&
	       !setresuid(uid, uid, uid) && !prctl(PR_SET_KEEPCAPS, 0UL) &&
	       !prctl(PR_SET_PDEATHSIG, (unsigned long)death_signal);
}

bool privileges_limit(const struct passwd *user, struct error *error)
{
	if (user && (getuid() != user->pw_uid || geteuid() != user->pw_uid) && !become(user))
		return error_set(error, "cannot become user %s: %m; start as root, or leave out -u",
				 user->pw_name);
	if (prctl(PR_SET_NO_NEW_PRIVS, 1UL, 0UL, 0UL, 0UL))
		return error_set(error, "cannot renounce new privileges: %m");
	keep_only(is_needed_to_start);
	return true;
}

void privileges_settle(void)
{
	keep_only(is_needed_to_run);
}
