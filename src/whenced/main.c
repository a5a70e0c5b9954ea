/* whenced's command line. */
#include <err.h>
#include <getopt.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"
#include "base/privileges.h"
#include "control/protocol.h"
#include "whenced/daemon.h"

#define DEFAULT_CONFIG SYSCONFDIR "/whence/whence.conf"
#define EXIT_USAGE 2

struct options {
	const char *config_path;
	const char *socket_path;
	const struct passwd *user; /* or NULL */
	bool check_only;
};

static _Noreturn void usage(int status)
{
	fputs("usage: whenced [-n] [-f FILE] [-s SOCKET] [-u USER]\n"
	      "  -f, --file FILE      the configuration (default " DEFAULT_CONFIG ")\n"
	      "  -s, --socket SOCKET  the control socket (default " CONTROL_DEFAULT_SOCKET ")\n"
	      "  -u, --user USER      run as this user\n"
	      "  -n, --check          check the configuration, and exit\n"
	      "  -h, --help\n"
	      "  -V, --version\n",
	      status ? stderr : stdout);
	exit(status);
}

static struct options parse_options(int argc, char **argv)
{
	static const struct option names[] = {
		{ "check", no_argument, NULL, 'n' },
		{ "file", required_argument, NULL, 'f' },
		{ "socket", required_argument, NULL, 's' },
		{ "user", required_argument, NULL, 'u' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ 0 },
	};
	struct options options = { .config_path = DEFAULT_CONFIG,
				   .socket_path = CONTROL_DEFAULT_SOCKET };

	for (int option; (option = getopt_long(argc, argv, "nf:s:u:hV", names, NULL)) != -1;) {
		switch (option) {
		case 'n':
			options.check_only = true;
			break;
		case 'f':
			options.config_path = optarg;
			break;
		case 's':
			options.socket_path = optarg;
			break;
		case 'u':
			if (!(options.user = getpwnam(optarg)))
				errx(EXIT_USAGE, "there is no user \"%s\"", optarg);
			break;
		case 'V':
			puts("whenced " PACKAGE_VERSION);
			exit(EXIT_SUCCESS);
		default:
			usage(option == 'h' ? EXIT_SUCCESS : EXIT_USAGE);
		}
	}
	if (optind < argc) {
		warnx("unexpected argument; name the configuration with -f");
		usage(EXIT_USAGE);
	}
	return options;
}

static int check(const char *path)
{
	struct error error;
	struct config *config = config_load(path, &error);

	if (!config) {
		fprintf(stderr, "%s\n", error.text);
		return EXIT_FAILURE;
	}
	config_free(config);
	puts("configuration OK");
	return EXIT_SUCCESS;
}

/* Each session and each interface takes a descriptor. */
static void raise_descriptor_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
		setrlimit(RLIMIT_NOFILE, &(struct rlimit){ limit.rlim_max, limit.rlim_max });
}

/* daemon_start() reports a directory that is absent, or closed to the user. */
static void make_default_directory(const struct passwd *user)
{
	if (!mkdir(CONTROL_DEFAULT_DIRECTORY, 0755) && user &&
	    lchown(CONTROL_DEFAULT_DIRECTORY, user->pw_uid, user->pw_gid))
		rmdir(CONTROL_DEFAULT_DIRECTORY);
}

int main(int argc, char **argv)
{
	struct options options = parse_options(argc, argv);
	struct daemon daemon;
	struct error error;
	bool started;

	if (!options.check_only && !strcmp(options.socket_path, CONTROL_DEFAULT_SOCKET))
		make_default_directory(options.user);
	if (!privileges_limit(options.user, &error))
		errx(EXIT_FAILURE, "%s", error.text);
	if (options.check_only)
		return check(options.config_path);
	raise_descriptor_limit();
	started = daemon_start(&daemon, options.config_path, options.socket_path, &error);
	if (started)
		daemon_run(&daemon);
	else
		log_error("%s", error.text);
	daemon_stop(&daemon);
	exit(started ? EXIT_SUCCESS : EXIT_FAILURE); /* `daemon` may still be in use by a thread */
}
