/* whencectl sends one command to whenced, and prints the reply. The daemon parses the command. */
#include <bsd/string.h>
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "control/protocol.h"

#define PATIENCE_SECONDS 60

static const char usage[] = "usage: whencectl [-s SOCKET] COMMAND [--json]\n";

static const char help[] =
	"Shows and steers a running whenced.\n"
	"\n"
	"Commands:\n"
	"  show status                  the daemon, its tables and its last reload\n"
	"  show config [--xml]          the running configuration, without secrets\n"
	"  show ldp status              FECs, a restart, and what the limits refused\n"
	"  show ldp discovery           interfaces, adjacencies and dropped Hellos\n"
	"  show ldp neighbor [LSR-ID]   sessions, and why one is down\n"
	"  show ldp binding [PREFIX]    local and remote labels\n"
	"  show bgp status              the restart's phase, the backlog, and what was refused\n"
	"  show bgp neighbor [ADDRESS]  sessions, route counts, and why one is down\n"
	"  show bgp route [PREFIX]      routes, which are in use, and why others are not\n"
	"  show forwarding [PREFIX]     what is pushed, swapped and popped\n"
	"  show sources [IDENTIFIER]    who sent how much\n"
	"  show drops                   dropped packets, by reason\n"
	"  show lsp-ping                echo requests answered, and why others were not\n"
	"  show flows [FLOW-ID]         measured flows, and each Flow-ID's counts by block\n"
	"  show measurements            each configured measurement's loss and delay\n"
	"  show sfl                     the synonymous flow labels that end here, and requests\n"
	"  show sfl samples             the headers of the latest packets sampled by SFL\n"
	"  show export                  IPFIX records sent to each collector, and lost\n"
	"  show controller              the connection to the controller, and the flows refused\n"
	"  show ospf                    the connection to ospfd, and the SI LSAs learned\n"
	"  show pseudowire              each pseudowire's labels and traffic, or why it is down\n"
	"  show source-route            each explicit path's stack, or the hop that fails it\n"
	"  show vrf                     each VRF's label, counters and local routes\n"
	"  explain PREFIX [vrf NAME]    the stack pushed, and why it has a source label or none\n"
	"  ping PREFIX [vrf NAME]       test an LSP from end to end\n"
	"  ping source-route NAME       the same for a source route\n"
	"  traceroute PREFIX [vrf NAME] each hop of an LSP, its labels, and where it breaks\n"
	"  traceroute source-route NAME the same for a source route\n"
	"  measure loss PREFIX [vrf NAME]   count live traffic's loss, by source label\n"
	"  measure delay PREFIX [vrf NAME]  time an LSP, one way and round trip\n"
	"  reload                       read the configuration file again\n"
	"  clear ldp neighbor [LSR-ID]  reset one session, or all\n"
	"  clear ldp sequence [LSR-ID]  forget the numbers of authenticated Hellos\n"
	"  clear bgp neighbor [ADDRESS] reset one session, or all\n"
	"  clear bgp soft [ADDRESS]     exchange all routes again, with no reset\n"
	"  clear counters               zero the packet counters\n"
	"\n"
	"Options:\n"
	"  -s, --socket SOCKET          the daemon's socket ($WHENCE_SOCKET, or else\n"
	"                               " CONTROL_DEFAULT_SOCKET ")\n"
	"  -j, --json                   print RFC 7951 JSON\n"
	"  -h, --help                   print this\n"
	"  -V, --version                print the version\n"
	"\n"
	"Options of ping and traceroute, of which measure takes the first two:\n"
	"  -c, --count N                requests in a ping (5), or 0 for no end\n"
	"  -i, --interval SECONDS       between those (1)\n"
	"  -W, --timeout SECONDS        to wait for each reply (2)\n"
	"  -l, --size BYTES             pad each request's IP packet to this size\n"
	"  -t, --ttl N                  of a ping's labels (255), or a trace's most hops (30)\n"
	"      --next-hop ADDRESS       which of several paths to leave by\n"
	"      --destination ADDRESS    in 127.0.0.0/8, to vary the path further on\n"
	"      --fec-type generic       name the prefix without its protocol\n";

/* The values of long options that have no letter. */
enum {
	OPTION_NEXT_HOP = 256,
	OPTION_DESTINATION,
	OPTION_FEC_TYPE
};

/* Those that this program does not act on are passed to the daemon. */
static const struct option options[] = {
	{ "socket", required_argument, NULL, 's' },
	{ "json", no_argument, NULL, 'j' },
	{ "xml", no_argument, NULL, 'x' },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ "count", required_argument, NULL, 'c' },
	{ "interval", required_argument, NULL, 'i' },
	{ "timeout", required_argument, NULL, 'W' },
	{ "size", required_argument, NULL, 'l' },
	{ "ttl", required_argument, NULL, 't' },
	{ "next-hop", required_argument, NULL, OPTION_NEXT_HOP },
	{ "destination", required_argument, NULL, OPTION_DESTINATION },
	{ "fec-type", required_argument, NULL, OPTION_FEC_TYPE },
	{ 0 },
};

struct invocation {
	const char *path;
	char request[CONTROL_MAX_REQUEST];
};

static _Noreturn void exit_with_usage(void)
{
	fprintf(stderr, "%sFor the commands, run: whencectl --help\n", usage);
	exit(CONTROL_USAGE);
}

static void add_word(struct invocation *invocation, const char *word)
{
	if (strchr(word, '\n'))
		errx(CONTROL_USAGE, "a command cannot hold a newline");
	strlcat(invocation->request, word, sizeof(invocation->request));
	if (strlcat(invocation->request, " ", sizeof(invocation->request)) >=
	    sizeof(invocation->request))
		errx(CONTROL_USAGE, "the command is too long");
}

static void pass_option(struct invocation *invocation, int value)
{
	const struct option *option = options;

	while (option->name && option->val != value)
		option++;
	if (!option->name)
		exit_with_usage();
	strlcat(invocation->request, "--", sizeof(invocation->request));
	add_word(invocation, option->name);
	if (option->has_arg)
		add_word(invocation, optarg);
}

static void take_option(struct invocation *invocation, int option)
{
	switch (option) {
	case 's':
		invocation->path = optarg;
		break;
	case 'h':
		printf("%s%s", usage, help);
		exit(CONTROL_OK);
	case 'V':
		puts("whencectl " PACKAGE_VERSION);
		exit(CONTROL_OK);
	default:
		pass_option(invocation, option);
	}
}

static void parse_arguments(struct invocation *invocation, int argc, char **argv)
{
	for (int option;
	     (option = getopt_long(argc, argv, "s:jhVc:i:W:l:t:", options, NULL)) != -1;)
		take_option(invocation, option);
	if (optind == argc)
		exit_with_usage();
	while (optind < argc)
		add_word(invocation, argv[optind++]);
	invocation->request[strlen(invocation->request) - 1] = '\n';
}

static int connect_to(const char *path)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	struct timeval patience = { .tv_sec = PATIENCE_SECONDS };
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	if (strlcpy(address.sun_path, path, sizeof(address.sun_path)) >= sizeof(address.sun_path))
		errx(CONTROL_USAGE, "%s: the path is too long for a socket", path);
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) ||
	    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience)))
		err(CONTROL_FAILED, "socket");
	if (connect(fd, (struct sockaddr *)&address, sizeof(address)))
		errx(CONTROL_FAILED, "cannot connect to %s: %s; %s", path, strerror(errno),
		     errno == EACCES ? "it is for the daemon's user and group"
				     : "is whenced running there?");
	return fd;
}

/* With a timeout set, a read fails after Ctrl-Z and fg, and has to be tried again. */
static int next_byte(FILE *reply)
{
	int byte;

	while ((byte = getc_unlocked(reply)) == EOF && ferror(reply) && errno == EINTR)
		clearerr(reply);
	return byte;
}

static _Noreturn void give_up(FILE *reply)
{
	if (ferror(reply) && errno == EAGAIN)
		errx(CONTROL_FAILED, "the daemon said nothing for %d s", PATIENCE_SECONDS);
	errx(CONTROL_FAILED, "the reply was cut short");
}

/* Copies the reply up to `end`, which it leaves out. */
static void copy_until(FILE *reply, int end, FILE *out)
{
	for (int byte; (byte = next_byte(reply)) != end; putc_unlocked(byte, out))
		if (byte == EOF)
			give_up(reply);
}

static void on_interrupt(int number)
{
	(void)number;
	shutdown(STDIN_FILENO, SHUT_WR);
}

/*
 * A job's lines are printed as they come. Ctrl-C asks it to finish, and a second one ends this
 * program. The handler finds the socket in place of standard input, which is never read.
 */
static void follow_job(FILE *reply)
{
	struct sigaction action = { .sa_handler = on_interrupt, .sa_flags = SA_RESETHAND };

	setvbuf(stdout, NULL, _IOLBF, 0);
	if (dup2(fileno(reply), STDIN_FILENO) < 0 || sigaction(SIGINT, &action, NULL))
		err(CONTROL_FAILED, "cannot catch Ctrl-C");
}

static int print_reply(FILE *reply)
{
	int first = next_byte(reply), status;

	if (first == CONTROL_JOB_MARK)
		follow_job(reply);
	else if (first != EOF)
		ungetc(first, reply);
	else
		give_up(reply);
	copy_until(reply, '\0', stdout);
	if (fflush(stdout) || ferror(stdout))
		err(CONTROL_FAILED, "standard output");
	status = next_byte(reply) - '0';
	if (status < CONTROL_OK || status > CONTROL_USAGE)
		errx(CONTROL_FAILED, "the reply was cut short");
	if (status != CONTROL_OK)
		fputs("whencectl: ", stderr);
	copy_until(reply, '\n', stderr);
	if (status != CONTROL_OK)
		fputc('\n', stderr);
	return status;
}

int main(int argc, char **argv)
{
	const char *path = getenv("WHENCE_SOCKET");
	struct invocation invocation = { .path = path && *path ? path : CONTROL_DEFAULT_SOCKET };
	FILE *reply;
	int status;

	parse_arguments(&invocation, argc, argv);
	reply = fdopen(connect_to(invocation.path), "r");
	if (!reply)
		err(CONTROL_FAILED, "fdopen");
	/* A daemon that is full has closed by now, and its reply says so. */
	if (send(fileno(reply), invocation.request, strlen(invocation.request), MSG_NOSIGNAL) < 0 &&
	    errno != EPIPE)
		err(CONTROL_FAILED, "cannot write to %s", invocation.path);
	status = print_reply(reply);
	fclose(reply);
	return status;
}
