#include "base/log.h"

#define LIBBSD_NETBSD_VIS
#include <bsd/vis.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>

void log_line(enum log_level level, const char *format, ...)
{
	static const char *const names[] = { "error", "warning", "info" };
	char text[1024], escaped[4 * sizeof(text)], date[32];
	int saved_errno = errno;
	struct timespec now;
	va_list arguments;
	struct tm utc;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	strvis(escaped, text, VIS_OCTAL | VIS_CSTYLE | VIS_NL | VIS_NOSLASH);

	clock_gettime(CLOCK_REALTIME, &now);
	strftime(date, sizeof(date), "%FT%T", gmtime_r(&now.tv_sec, &utc));
	fprintf(stderr, "%s.%03ldZ %s: %s\n", date, now.tv_nsec / 1000000, names[level], escaped);
	errno = saved_errno;
}
