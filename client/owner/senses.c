#include "client/owner/senses.h"

#include <dirent.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <systemd/sd-bus.h>
#include <time.h>
#include <unistd.h>

#include "common/cgroup.h"
#include "common/clock.h"
#include "common/folder.h"
#include "common/memory.h"
#include "common/process.h"

static const double LOGIND_SECONDS = 2;
static const double LOAD_SECONDS_MIN = 0.5; /* The kernel counts in hundredths. */

static bool says(const char *folder, const char *name, const char *wanted)
{
    return strcmp(flo_folder_line(folder, name).text, wanted) == 0;
}

/* A mouse's battery is of scope Device. A machine with no battery of its own is on the mains. */
static bool is_on_battery(const char *root)
{
    char *path = flo_format("%s/sys/class/power_supply", root);
    DIR *supplies = opendir(path);
    bool draining = false, plugged_in = false;
    for (const struct dirent *entry; supplies && (entry = readdir(supplies));) {
        char *supply = flo_format("%s/%s", path, entry->d_name);
        const bool ours = entry->d_name[0] != '.' && !says(supply, "scope", "Device");
        if (ours && says(supply, "type", "Battery"))
            draining |= says(supply, "status", "Discharging") && !says(supply, "present", "0");
        else if (ours)
            plugged_in |= strtol(flo_folder_line(supply, "online").text, NULL, 10) > 0;
        free(supply);
    }
    if (supplies)
        closedir(supplies);
    free(path);
    return draining && !plugged_in;
}

static int take_idle_hint(sd_bus_message *reply, void *context, sd_bus_error *error)
{
    (void)error;
    int *idle = context;
    if (sd_bus_message_is_method_error(reply, NULL) || sd_bus_message_read(reply, "v", "b", idle) <= 0)
        *idle = -1;
    return 1;
}

/* 1 or 0, or negative without an answer. A blocking call would wait 90 s for a bus that hangs. */
static int ask_logind(void)
{
    enum {
        WAITING = -2
    };
    int idle = WAITING;
    sd_bus *bus = NULL;
    const double end = flo_clock_now() + LOGIND_SECONDS;
    int code = sd_bus_open_system(&bus);
    if (code >= 0)
        code = sd_bus_call_method_async(bus, NULL, "org.freedesktop.login1", "/org/freedesktop/login1",
                                        "org.freedesktop.DBus.Properties", "Get", take_idle_hint, &idle, "ss",
                                        "org.freedesktop.login1.Manager", "IdleHint");
    for (double left; code >= 0 && idle == WAITING && (left = end - flo_clock_now()) > 0;)
        if ((code = sd_bus_process(bus, NULL)) == 0)
            code = sd_bus_wait(bus, (uint64_t)(left * 1e6));
    sd_bus_close_unref(bus);
    return idle;
}

static double seconds_of(struct timeval time)
{
    return (double)time.tv_sec + 1e-6 * (double)time.tv_usec;
}

/* What we used in user mode counts as nice, as far as there was that much nice time. */
static void measure_load(flo_lookout *self)
{
    const double now = flo_clock_now(), tick = 1 / (double)sysconf(_SC_CLK_TCK);
    if (self->last.at > 0 && now < self->last.at + LOAD_SECONDS_MIN)
        return;
    flo_first_line line = flo_folder_line(self->root, "proc/stat");
    if (strncmp(line.text, "cpu ", 4) != 0) {
        self->last.at = self->last.known = 0;
        return;
    }
    char *at = line.text + 4;
    const double user = tick * strtod(at, &at), nice = tick * strtod(at, &at),
                 system = tick * strtod(at, &at);
    struct rusage own = {0};
    getrusage(RUSAGE_SELF, &own);
    const double own_user = seconds_of(own.ru_utime), own_system = seconds_of(own.ru_stime);
    const double ours = own_system - self->last.own_system +
                        fmax(0, own_user - self->last.own_user - (nice - self->last.nice));
    self->senses.load = fmax(0, user + system - self->last.plain - ours) / (now - self->last.at);
    self->last.known = self->last.at > 0;
    self->last.at = now;
    self->last.plain = user + system;
    self->last.nice = nice;
    self->last.own_user = own_user;
    self->last.own_system = own_system;
}

static void watch_use(flo_lookout *self)
{
    flo_senses *senses = &self->senses;
    const int idle = self->may_ask_logind ? ask_logind() : -1;
    measure_load(self);
    senses->in_use = idle == 0;
    senses->source = idle >= 0 ? FLO_USE_BY_LOGIND : self->last.known ? FLO_USE_BY_LOAD : FLO_USE_UNKNOWN;
    senses->in_container = flo_folder_has(self->root, ".dockerenv") ||
                           flo_folder_has(self->root, "run/.containerenv") ||
                           flo_folder_has(self->root, "run/systemd/container");
}

static void read_calendar(flo_senses *senses)
{
    struct tm date = {0};
    tzset();
    localtime_r(&(time_t){time(NULL)}, &date);
    const int minute = 60 * date.tm_hour + date.tm_min;
    struct tm last_day = {.tm_year = date.tm_year, .tm_mon = date.tm_mon + 1, .tm_mday = 0};
    timegm(&last_day);
    senses->minute = (unsigned)((date.tm_wday + 6) % 7 * 24 * 60 + minute);
    senses->month = 12 * (1900 + date.tm_year) + date.tm_mon;
    senses->month_share = (date.tm_mday - 1 + minute / (24 * 60.0)) / fmax(last_day.tm_mday, 28);
}

void flo_lookout_look(flo_lookout *self)
{
    flo_senses *senses = &self->senses;
    senses->source = FLO_USE_UNKNOWN;
    if (self->watches_use)
        watch_use(self);
    else
        self->last.at = self->last.known = 0;
    senses->cores = fmin(flo_process_cores(), flo_cgroup_cores(self->root));
    senses->memory = fmin((double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE),
                          flo_cgroup_memory_bytes(self->root));
    senses->resident = flo_memory_resident();
    senses->on_battery = is_on_battery(self->root);
    read_calendar(senses);
}
