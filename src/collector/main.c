/* whence-collector's command line. */
#include <err.h>
#include <getopt.h>
#include <stdio.h>
#include <sys/resource.h>

#include "base/log.h"
#include "collector/collector.h"

#define DEFAULT_CONFIG SYSCONFDIR "/whence/collector.conf"
#define EXIT_USAGE 2

static _Noreturn void usage(int status)
{
	fputs("usage: whence-collector [-n] [-f FILE]\n"
	      "  -f, --file FILE  the configuration (default " DEFAULT_CONFIG ")\n"
	      "  -n, --check      check the configuration, and exit\n"
	      "  -h, --help\n"
	      "  -V, --version\n",
	      status ? stderr : stdout);
	exit(status);
}

static int check(const char *path)
{
	struct error error;
	struct settings *settings = settings_load(path, &error);

	fprintf(settings ? stdout : stderr, "%s\n", settings ? "configuration OK" : error.text);
	if (!settings)
		return EXIT_FAILURE;
	settings_free(settings);
	return EXIT_SUCCESS;
}

static int serve(const char *path)
{
	struct collector collector;
	struct error error;
	struct rlimit files;
	bool started;

	if (getrlimit(RLIMIT_NOFILE, &files) == 0) /* each router takes a descriptor or two */
		setrlimit(RLIMIT_NOFILE, &(struct rlimit){ files.rlim_max, files.rlim_max });
	started = collector_start(&collector, path, &error);
	if (started)
		collector_run(&collector);
	else
		log_error("%s", error.text);
	collector_stop(&collector);
	return started ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
	static const struct option names[] = {
		{ "check", no_argument, NULL, 'n' },
		{ "file", required_argument, NULL, 'f' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ 0 },
	};
	int (*action)(const char *path) = serve;
	const char *path = DEFAULT_CONFIG;

	for (int option; (option = getopt_long(argc, argv, "nf:hV", names, NULL)) != -1;) {
		if (option == 'n') {
			action = check;
		} else if (option == 'f') {
			path = optarg;
		} else if (option == 'V') {
			puts("whence-collector " PACKAGE_VERSION);
			return EXIT_SUCCESS;
		} else {
			usage(option == 'h' ? EXIT_SUCCESS : EXIT_USAGE);
		}
	}
	if (optind < argc) {
		warnx("unexpected argument; name the configuration with -f");
		usage(EXIT_USAGE);
	}
	return action(path);
}
