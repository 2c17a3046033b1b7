#include "client/owner/room.h"

#include <dirent.h>
#include <math.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "client/membership.h"

/* SQLite's own files, and the shelf that was set aside, all start with the shelf's name. */
static const char *next_shelf_file(DIR *folder)
{
    for (const struct dirent *entry; folder && (entry = readdir(folder));)
        if (strncmp(entry->d_name, FLO_CLIENT_SHELF, strlen(FLO_CLIENT_SHELF)) == 0)
            return entry->d_name;
    return NULL;
}

flo_disk_room flo_room_measure(const char *folder)
{
    flo_disk_room room = {.free = NAN};
    struct statvfs disk;
    if (statvfs(folder, &disk) == 0 && disk.f_blocks > 0)
        room.free = (double)disk.f_bavail * (double)disk.f_frsize;
    DIR *files = opendir(folder);
    struct stat facts;
    for (const char *name; (name = next_shelf_file(files));)
        if (fstatat(dirfd(files), name, &facts, 0) == 0) {
            room.held += (double)facts.st_size;
            room.aside += strstr(name, ".old") ? (double)facts.st_size : 0;
        }
    if (files)
        closedir(files);
    return room;
}

void flo_room_clear(const char *folder)
{
    DIR *files = opendir(folder);
    for (const char *name; (name = next_shelf_file(files));)
        unlinkat(dirfd(files), name, 0);
    if (files)
        closedir(files);
}
