#include "client/owner/orders.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "client/membership.h"
#include "common/folder.h"
#include "common/memory.h"
#include "common/random.h"
#include "common/text.h"

#define PAUSED "paused"

enum {
    SETTINGS_BYTES_MAX = 1 << 16
};

/* The caller frees *text, which is NULL if there is no file. */
static flo_status read_settings(const char *path, char **text, flo_error *err)
{
    *text = NULL;
    if (access(path, F_OK) != 0 && errno == ENOENT)
        return FLO_OK;
    flo_bytes raw = {0}, clean = {0};
    const flo_status status = flo_text_read_file(path, SETTINGS_BYTES_MAX, &raw, err);
    if (status == FLO_OK && raw.size > 0) {
        flo_text_decode(flo_text_encoding(raw.data, raw.size), raw.data, raw.size, &clean);
        *text = (char *)clean.data;
    }
    flo_bytes_clear(&raw);
    return status;
}

static void read_environment(flo_orders *orders)
{
    for (const flo_option *key = flo_limit_keys; key->name; key++) {
        char name[64];
        snprintf(name, sizeof name, "FLOTILLA_%s", key->name);
        for (char *at = name; *at; at++)
            *at = (char)(*at == '-' ? '_' : toupper((unsigned char)*at));
        const char *value = getenv(name);
        if (value && *value && flo_limits_set(&orders->limits, key->name, value, &orders->fault) != FLO_OK)
            flo_error_prefix(&orders->fault, "%s", name);
    }
}

void flo_orders_read(const char *folder, flo_orders *orders)
{
    *orders = (flo_orders){.limits = flo_limits_default(),
                           .paused = flo_folder_has(folder, PAUSED),
                           .joined = flo_membership_exists(folder)};
    read_environment(orders);
    char *path = flo_format("%s/" FLO_CLIENT_SETTINGS, folder), *text;
    read_settings(path, &text, &orders->fault);
    if (text)
        flo_limits_read(&orders->limits, text, path, &orders->fault);
    uint64_t hash = flo_mix(1U + orders->paused + 2U * orders->joined);
    for (const char *at = text; at && *at; at++)
        hash = flo_mix(hash + (uint8_t)*at);
    orders->revision = (uint32_t)hash;
    free(text);
    free(path);
}

/* A NULL key changes none. Commands take turns, so that none undoes another's change. */
static flo_status edit_settings(const char *folder, const char *key, const char *value, flo_error *err)
{
    const int turn = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (turn >= 0)
        flock(turn, LOCK_EX);
    char *path = flo_format("%s/" FLO_CLIENT_SETTINGS, folder), *old;
    flo_status status = read_settings(path, &old, err);
    if (status == FLO_OK && (key || !old)) {
        old = old ? old : flo_limits_template();
        char *text = key ? flo_limits_rewrite(old, key, value) : flo_copy_text(old);
        status = flo_folder_write_text(folder, FLO_CLIENT_SETTINGS, text, true, err);
        free(text);
    }
    free(old);
    free(path);
    if (turn >= 0)
        close(turn);
    return status;
}

flo_status flo_orders_prepare(const char *folder, flo_error *err)
{
    return edit_settings(folder, NULL, NULL, err);
}

flo_status flo_orders_set(const char *folder, const char *key, const char *value, flo_error *err)
{
    flo_status status = flo_limits_set(&(flo_limits){0}, key, value, err);
    if (status == FLO_OK)
        status = flo_folder_make(folder, err);
    return status == FLO_OK ? edit_settings(folder, key, strcmp(value, "default") ? value : NULL, err)
                            : status;
}

flo_status flo_orders_pause(const char *folder, bool paused, flo_error *err)
{
    return paused ? flo_folder_write_text(folder, PAUSED, "'flotilla-client resume' removes this.", true, err)
                  : flo_folder_drop(folder, PAUSED, err);
}

flo_status flo_orders_leave(const char *folder, flo_error *err)
{
    const flo_status status = flo_folder_drop(folder, FLO_CLIENT_MEMBERSHIP, err);
    return status == FLO_OK ? flo_folder_drop(folder, PAUSED, err) : status;
}

int flo_orders_watch(const char *folder)
{
    const int watch = inotify_init1(IN_CLOEXEC | IN_NONBLOCK);
    if (watch >= 0)
        inotify_add_watch(watch, folder, IN_CLOSE_WRITE | IN_MOVED_TO | IN_DELETE);
    return watch;
}

bool flo_orders_changed(int watch)
{
    _Alignas(struct inotify_event) char events[4096];
    bool changed = false;
    for (ssize_t size; (size = read(watch, events, sizeof events)) > 0;)
        for (const char *at = events; at < events + size;) {
            const struct inotify_event *event = (const void *)at;
            changed |= event->len == 0 || strcmp(event->name, FLO_CLIENT_SETTINGS) == 0 ||
                       strcmp(event->name, PAUSED) == 0 || strcmp(event->name, FLO_CLIENT_MEMBERSHIP) == 0;
            at += sizeof *event + event->len;
        }
    return changed;
}
