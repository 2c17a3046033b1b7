/* The folders in which the programs keep their state, and the small files in them. */
#ifndef FLO_COMMON_FOLDER_H
#define FLO_COMMON_FOLDER_H

#include <jansson.h>
#include <stdbool.h>

#include "common/error.h"

/* Followed by `name`, the folder of a packaged service. */
#define FLO_SERVICE_FOLDER "/var/lib/flotilla-"

/* `given`, or if that is NULL $XDG_STATE_HOME/flotilla/`name`; but for root without that variable, the
 * service's if there is one. The caller frees *path. FLO_EINVAL if there is no telling where it is. */
flo_status flo_folder_choose(const char *given, const char *name, char **path, flo_error *err);
/* If root is about to change another user's folder, it becomes that user for good, so that it leaves
 * nothing there that the owner cannot use. FLO_EIO. */
flo_status flo_folder_become_owner(const char *path, flo_error *err);
/* Makes it, for its owner alone, and any missing parents: FLO_EINVAL. */
flo_status flo_folder_make(const char *path, flo_error *err);
/* Makes a fresh private folder under TMPDIR: FLO_EIO. The caller removes it and frees *path. */
flo_status flo_folder_scratch(char **path, flo_error *err);
/* With all that is in it. Links are not followed. */
void flo_folder_remove(const char *path);
/* Puts a new name on the disk, as far as its folder allows. */
void flo_folder_sync_parent(const char *path);
bool flo_folder_has(const char *path, const char *name);
/* Removes one file, if it is there. FLO_EIO. */
flo_status flo_folder_drop(const char *path, const char *name, flo_error *err);

typedef struct {
    char text[256];
} flo_first_line;
/* Of a file such as the kernel's, without its end; empty if it cannot be read. */
flo_first_line flo_folder_line(const char *path, const char *name);

/* Claims the folder until *lock is closed or the process ends. FLO_EFAILED if another process has
 * it, whom the message calls `rival`; FLO_EIO. */
flo_status flo_folder_lock(const char *path, const char *rival, int *lock, flo_error *err);
/* Whether a live process has claimed it. Asking never makes a claim fail. */
bool flo_folder_is_locked(const char *path);

/* Replaces a file of a locked folder by a JSON object, to which it adds "version": whole or not at
 * all, with mode 0600. With `durable` it is on the disk on return. Takes the object. FLO_EIO. */
flo_status flo_folder_write(const char *path, const char *name, json_t *object, bool durable, flo_error *err);
/* The same for lines of text, of which the last gets its end here. */
flo_status flo_folder_write_text(const char *path, const char *name, const char *text, bool durable,
                                 flo_error *err);
/* Reads an object back; the caller owns *object, which is NULL if there is no such file. FLO_EIO: it is
 * unreadable, damaged or from a newer release. */
flo_status flo_folder_read(const char *path, const char *name, json_t **object, flo_error *err);

#endif
