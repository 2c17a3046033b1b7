#include "common/terminal.h"

#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/text.h"

static struct {
    double began, due;
    bool on_screen;
} progress;

static const double BURST_LINES = 200, SECONDS_PER_LINE = 60;
static struct {
    bool on;
    double lines, at; /* How many it could say, and when that was. */
    unsigned long left_out;
} thrift;

__attribute__((format(printf, 2, 0))) static void write_line(FILE *stream, const char *format,
                                                             va_list arguments)
{
    char *line;
    if (vasprintf(&line, format, arguments) < 0)
        return;
    if (progress.on_screen)
        fputs("\r\033[K", stderr);
    progress.on_screen = false;
    flo_text_make_printable(line);
    fprintf(stream, "%s\n", line);
    free(line);
}

void flo_say_sparingly(void)
{
    thrift.on = true;
    thrift.lines = BURST_LINES;
    thrift.at = flo_clock_now();
}

static bool may_say(void)
{
    const double now = flo_clock_now();
    thrift.lines = fmin(thrift.lines + (now - thrift.at) / SECONDS_PER_LINE, BURST_LINES);
    thrift.at = now;
    if (thrift.lines < 1) {
        thrift.left_out++;
        return false;
    }
    if (thrift.left_out > 0)
        fprintf(stderr, "(%lu left out) ", thrift.left_out);
    thrift.left_out = 0;
    thrift.lines--;
    return true;
}

void flo_say(const char *format, ...)
{
    if (thrift.on && !may_say())
        return;
    va_list arguments;
    va_start(arguments, format);
    write_line(stderr, format, arguments);
    va_end(arguments);
}

void flo_print(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line(stdout, format, arguments);
    va_end(arguments);
}

void flo_print_json(FILE *stream, const json_t *value)
{
    char *text = json_dumps(value, JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(15));
    for (const char *at = text; at && *at; at++) {
        if (*at == 0x7f) /* The one control character that JSON lets through. */
            fputs("\\u007F", stream);
        else
            fputc(*at, stream);
    }
    fputc('\n', stream);
    free(text);
}

static bool rewrites_in_place(void)
{
    const char *kind = getenv("TERM");
    return isatty(STDERR_FILENO) && !(kind && strcmp(kind, "dumb") == 0);
}

bool flo_progress_is_due(void)
{
    const double now = flo_clock_now();
    if (progress.due == 0) {
        progress.began = now;
        progress.due = now + (rewrites_in_place() ? 0.2 : 1);
    }
    return now >= progress.due;
}

void flo_progress_show(double share, double seconds_left, const char *detail)
{
    if (!flo_progress_is_due())
        return;
    char line[200];
    snprintf(line, sizeof line, "%3.0f%%  %s%s%s%s", floor(100 * share), detail,
             isfinite(seconds_left) ? ", " : "",
             isfinite(seconds_left) ? flo_amount_seconds(ceil(seconds_left)).text : "",
             isfinite(seconds_left) ? " remaining" : "");
    const double now = flo_clock_now();
    if (!rewrites_in_place()) {
        flo_say("%s", line);
        progress.due = now + fmin(now - progress.began, 60);
        return;
    }
    flo_text_make_printable(line);
    struct winsize window = {0};
    ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    fprintf(stderr, "\r%.*s\033[K", window.ws_col > 1 ? window.ws_col - 1 : 79, line);
    progress.on_screen = true;
    progress.due = now + 0.2;
}

flo_amount flo_amount_seconds(double seconds)
{
    flo_amount amount;
    const double whole = round(seconds), minutes = floor(whole / 60);
    if (!(seconds >= 100))
        snprintf(amount.text, sizeof amount.text, "%.3g s", seconds);
    else if (minutes < 100)
        snprintf(amount.text, sizeof amount.text, "%.0f min %.0f s", minutes, fmod(whole, 60));
    else if (minutes < 48 * 60)
        snprintf(amount.text, sizeof amount.text, "%.0f h %.0f min", floor(minutes / 60), fmod(minutes, 60));
    else
        snprintf(amount.text, sizeof amount.text, "%.3g days", seconds / 86400);
    return amount;
}

flo_amount flo_amount_bytes(double bytes)
{
    static const char *const units[] = {"B", "kB", "MB", "GB", "TB"};
    size_t unit = 0;
    for (; bytes >= 999.5 && unit + 1 < sizeof units / sizeof *units; unit++)
        bytes /= 1000;
    flo_amount amount;
    snprintf(amount.text, sizeof amount.text, "%.3g %s", bytes, units[unit]);
    return amount;
}

const char *flo_plural(double count)
{
    return count == 1 ? "" : "s";
}

const char *flo_json_text(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));
    return text ? text : "";
}

double flo_json_number(const json_t *object, const char *name)
{
    return json_number_value(json_object_get(object, name));
}
