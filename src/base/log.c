#include "base/log.h"

#define LIBBSD_NETBSD_VIS
#include <bsd/vis.h>
#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "base/clock.h"

#define PERIOD_SECONDS 10
#define LINES_PER_PERIOD 500
#define MAX_KINDS 256 /* any more share the last one's allowance */

/* The lines of one format, so that a flood of one kind hides no other. */
struct kind {
	const char *format;
	msec_t period_end;
	unsigned long lines; /* in this period, written or not */
};

static const struct {
	const char *name;
	int priority;
} levels[] = { { "error", LOG_ERR }, { "warning", LOG_WARNING }, { "info", LOG_INFO } };

/* See systemd.exec(5). A child inherits the variable, so it has to match. */
static bool goes_to_journal(void)
{
	const char *stream = getenv("JOURNAL_STREAM");
	struct stat status;
	char ours[48];

	if (!stream || fstat(STDERR_FILENO, &status))
		return false;
	snprintf(ours, sizeof(ours), "%llu:%llu", (unsigned long long)status.st_dev,
		 (unsigned long long)status.st_ino);
	return !strcmp(stream, ours);
}

static void write_line(enum log_level level, const char *text, const char *remark)
{
	struct timespec now;
	struct tm utc;
	char date[32];

	if (goes_to_journal()) {
		fprintf(stderr, "<%d>%s%s\n", levels[level].priority, text, remark);
		return;
	}
	clock_gettime(CLOCK_REALTIME, &now);
	strftime(date, sizeof(date), "%FT%T", gmtime_r(&now.tv_sec, &utc));
	fprintf(stderr, "%s.%03ldZ %s: %s%s\n", date, now.tv_nsec / 1000000, levels[level].name,
		text, remark);
}

/* Counts a line, and returns its kind as it was before. There is one stderr, and so one table. */
static struct kind count_line(const char *format, msec_t now)
{
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
	static struct kind kinds[MAX_KINDS];
	struct kind *kind = kinds, before;

	pthread_mutex_lock(&lock);
	while (kind->format && kind->format != format && kind < kinds + MAX_KINDS - 1)
		kind++;
	before = *kind;
	if (now >= kind->period_end)
		*kind = (struct kind){ format, now + SECONDS(PERIOD_SECONDS), 0 };
	kind->lines++;
	pthread_mutex_unlock(&lock);
	return before;
}

/* False if the line is one too many. Otherwise it may get a remark on those around it. */
static bool admit(const char *format, char *remark, size_t size)
{
	msec_t now = clock_now();
	struct kind kind = count_line(format, now);
	bool is_first = now >= kind.period_end;

	if (is_first && kind.lines > LINES_PER_PERIOD)
		snprintf(remark, size, " (%lu such lines were left out)",
			 kind.lines - LINES_PER_PERIOD);
	else if (!is_first && kind.lines == LINES_PER_PERIOD - 1)
		snprintf(remark, size, " (more such lines are left out, for up to %d s)",
			 PERIOD_SECONDS);
	return is_first || kind.lines < LINES_PER_PERIOD;
}

void log_line(enum log_level level, const char *format, ...)
{
	char text[1024], escaped[4 * sizeof(text)], remark[64] = "";
	int saved_errno = errno;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	if (admit(format, remark, sizeof(remark))) {
		strvis(escaped, text, VIS_OCTAL | VIS_CSTYLE | VIS_NL | VIS_NOSLASH);
		write_line(level, escaped, remark);
	}
	errno = saved_errno;
}
