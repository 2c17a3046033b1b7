#include "common/folder.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <grp.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/memory.h"

enum {
    FILE_VERSION = 1
};

flo_status flo_folder_choose(const char *given, const char *name, char **path, flo_error *err)
{
    const char *state = getenv("XDG_STATE_HOME"), *home = getenv("HOME");
    char service[64];
    snprintf(service, sizeof service, FLO_SERVICE_FOLDER "%s", name);
    *path = NULL;
    if (given)
        *path = *given ? flo_copy_text(given) : NULL;
    else if (state && state[0] == '/')
        *path = flo_format("%s/flotilla/%s", state, name);
    else if (geteuid() == 0 && flo_folder_has(service, "."))
        *path = flo_copy_text(service);
    else if (home && *home)
        *path = flo_format("%s/.local/state/flotilla/%s", home, name);
    return *path ? FLO_OK : flo_fail(err, FLO_EINVAL, "name a folder for the state with --dir");
}

flo_status flo_folder_become_owner(const char *path, flo_error *err)
{
    struct stat facts;
    if (geteuid() != 0 || stat(path, &facts) != 0 || facts.st_uid == 0)
        return FLO_OK;
    if (setgroups(0, NULL) == 0 && setgid(facts.st_gid) == 0 && setuid(facts.st_uid) == 0)
        return FLO_OK;
    return flo_fail(err, FLO_EIO, "cannot act as the owner of %s: %s", path, strerror(errno));
}

flo_status flo_folder_make(const char *path, flo_error *err)
{
    char *parent = flo_copy_text(path);
    for (char *slash = strchr(parent, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(parent, 0700); /* If it mattered, the last one fails too. */
        *slash = '/';
    }
    free(parent);
    if (mkdir(path, 0700) != 0 && errno != EEXIST)
        return flo_fail(err, FLO_EINVAL, "cannot make the folder %s: %s", path, strerror(errno));
    return flo_folder_has(path, ".") ? FLO_OK
                                     : flo_fail(err, FLO_EINVAL, "cannot use %s: %s", path, strerror(errno));
}

flo_status flo_folder_scratch(char **path, flo_error *err)
{
    const char *parent = getenv("TMPDIR");
    if (!parent || !*parent)
        parent = "/tmp";
    *path = flo_format("%s/flotilla-XXXXXX", parent);
    if (mkdtemp(*path))
        return FLO_OK;
    flo_error_set(err, "cannot make a scratch folder in %s (TMPDIR): %s", parent, strerror(errno));
    free(*path);
    *path = NULL;
    return FLO_EIO;
}

static int remove_entry(const char *path, const struct stat *facts, int kind, struct FTW *place)
{
    (void)facts, (void)kind, (void)place;
    remove(path);
    return 0;
}

void flo_folder_remove(const char *path)
{
    nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

void flo_folder_sync_parent(const char *path)
{
    char *copy = flo_copy_text(path);
    const int folder = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder >= 0) {
        fsync(folder);
        close(folder);
    }
    free(copy);
}

bool flo_folder_has(const char *path, const char *name)
{
    char *file = flo_format("%s/%s", path, name);
    const bool found = access(file, F_OK) == 0;
    free(file);
    return found;
}

flo_status flo_folder_drop(const char *path, const char *name, flo_error *err)
{
    char *file = flo_format("%s/%s", path, name);
    const bool gone = unlink(file) == 0 || errno == ENOENT;
    if (!gone)
        flo_error_set(err, "cannot remove %s: %s", file, strerror(errno));
    free(file);
    return gone ? FLO_OK : FLO_EIO;
}

flo_first_line flo_folder_line(const char *path, const char *name)
{
    flo_first_line line = {""};
    char *file = flo_format("%s/%s", path, name);
    const int descriptor = open(file, O_RDONLY | O_CLOEXEC);
    free(file);
    if (descriptor < 0)
        return line;
    if (read(descriptor, line.text, sizeof line.text - 1) > 0)
        line.text[strcspn(line.text, "\n")] = '\0';
    close(descriptor);
    return line;
}

static int open_lock(const char *path, int flags)
{
    char *file = flo_format("%s/lock", path);
    const int descriptor = open(file, flags | O_CLOEXEC, 0600);
    free(file);
    return descriptor;
}

flo_status flo_folder_lock(const char *path, const char *rival, int *lock, flo_error *err)
{
    *lock = open_lock(path, O_RDWR | O_CREAT);
    if (*lock >= 0 && fcntl(*lock, F_OFD_SETLK, &(struct flock){.l_type = F_WRLCK}) == 0)
        return FLO_OK;
    const flo_status status = *lock >= 0 && (errno == EAGAIN || errno == EACCES)
                                  ? flo_fail(err, FLO_EFAILED, "%s is already running in %s", rival, path)
                                  : flo_fail(err, FLO_EIO, "cannot lock %s: %s", path, strerror(errno));
    if (*lock >= 0)
        close(*lock);
    *lock = -1;
    return status;
}

bool flo_folder_is_locked(const char *path)
{
    const int descriptor = open_lock(path, O_RDONLY);
    if (descriptor < 0)
        return false;
    struct flock claim = {.l_type = F_WRLCK};
    const bool locked = fcntl(descriptor, F_OFD_GETLK, &claim) == 0 && claim.l_type != F_UNLCK;
    close(descriptor);
    return locked;
}

flo_status flo_folder_write_text(const char *path, const char *name, const char *text, bool durable,
                                 flo_error *err)
{
    char *draft = flo_format("%s.new", name);
    const int folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const int file = folder < 0 ? -1 : openat(folder, draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    const bool written = file >= 0 && dprintf(file, "%s\n", text) == (int)strlen(text) + 1 &&
                         (!durable || fsync(file) == 0) && renameat(folder, draft, folder, name) == 0 &&
                         (!durable || fsync(folder) == 0);
    if (!written)
        flo_error_set(err, "cannot write %s/%s: %s", path, name, strerror(errno));
    if (file >= 0) {
        close(file);
        if (!written)
            unlinkat(folder, draft, 0);
    }
    if (folder >= 0)
        close(folder);
    free(draft);
    return written ? FLO_OK : FLO_EIO;
}

flo_status flo_folder_write(const char *path, const char *name, json_t *object, bool durable, flo_error *err)
{
    json_object_set_new(object, "version", json_integer(FILE_VERSION));
    char *text = json_dumps(object, JSON_INDENT(2));
    json_decref(object);
    if (!text)
        return flo_fail(err, FLO_EIO, "cannot make the contents of %s/%s", path, name);
    const flo_status status = flo_folder_write_text(path, name, text, durable, err);
    free(text);
    return status;
}

flo_status flo_folder_read(const char *path, const char *name, json_t **object, flo_error *err)
{
    char *file = flo_format("%s/%s", path, name);
    FILE *stream = fopen(file, "re");
    const int cause = errno;
    free(file);
    *object = NULL;
    if (!stream)
        return cause == ENOENT ? FLO_OK
                               : flo_fail(err, FLO_EIO, "cannot read %s/%s: %s", path, name, strerror(cause));
    *object = json_loadf(stream, 0, NULL);
    fclose(stream);
    const json_int_t version = json_integer_value(json_object_get(*object, "version"));
    if (version == FILE_VERSION)
        return FLO_OK;
    json_decref(*object);
    *object = NULL;
    return flo_fail(err, FLO_EIO, "%s/%s is %s", path, name,
                    version > FILE_VERSION ? "from a newer release of Flotilla" : "damaged");
}
