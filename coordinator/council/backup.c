#include "coordinator/council/backup.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/folder.h"
#include "common/process.h"
#include "coordinator/council/motion.h"
#include "coordinator/council/reel.h"
#include "coordinator/keeper.h"
#include "coordinator/office.h"
#include "coordinator/register.h"

enum {
    LABELS = 256,
    FILE_BYTES_MAX = 1 << 16,
};

/* In the order in which they are put in place. All but the last two are copied as they are. */
static const struct {
    const char *name;
    bool needed;
} parts[] = {{"coordinator.key", true}, {"operator.key", true},  {"project.key", true},
             {"address.json", false},   {"register.json", true}, {"coordinator.db", true}};
enum {
    PARTS = sizeof parts / sizeof *parts,
    FILES = PARTS - 2
};

static flo_status cannot(const char *verb, const char *path, flo_error *err)
{
    return flo_fail(err, FLO_EIO, "cannot %s %s: %s", verb, path, strerror(errno));
}

static flo_status check_interrupt(flo_error *err)
{
    return flo_interrupted() ? flo_fail(err, FLO_EFAILED, "interrupted") : FLO_OK;
}

/* Closes the stream in any case. */
static flo_status close_durably(FILE *stream, const char *path, flo_error *err)
{
    const flo_status status = fflush(stream) != 0 || ferror(stream) || fsync(fileno(stream)) != 0
                                  ? cannot("write", path, err)
                                  : FLO_OK;
    fclose(stream);
    return status;
}

static flo_status save_file(flo_reel *reel, const char *folder, size_t part, flo_error *err)
{
    char *path = flo_format("%s/%s", folder, parts[part].name);
    FILE *stream = fopen(path, "rbe");
    uint8_t content[FILE_BYTES_MAX];
    Flo__BackupFile file = FLO__BACKUP_FILE__INIT;
    file.name = (char *)parts[part].name;
    file.content = flo_lend(content, stream ? fread(content, 1, sizeof content, stream) : 0);
    const bool failed = stream ? ferror(stream) : parts[part].needed || errno != ENOENT;
    const flo_status status = failed ? cannot("read", path, err) : FLO_OK;
    Flo__BackupRecord record = FLO__BACKUP_RECORD__INIT;
    record.body_case = FLO__BACKUP_RECORD__BODY_FILE;
    record.file = &file;
    if (stream) {
        flo_reel_write(reel, &record);
        fclose(stream);
    }
    free(path);
    return status;
}

static flo_status save_row(flo_reel *reel, flo_shelf *shelf, const flo_tuple_name *name,
                           flo_backup_figures *figures, flo_error *err)
{
    flo_tuple row = {.name = *name};
    const flo_status status = flo_shelf_read_row(shelf, &row, err);
    flo_scaffold scaffold = {0};
    Flo__BackupRecord record = FLO__BACKUP_RECORD__INIT;
    record.body_case = FLO__BACKUP_RECORD__BODY_ROW;
    record.row = flo_tuple_write(&row, &scaffold);
    if (row.bytes.size)
        flo_reel_write(reel, &record);
    figures->damaged += row.bytes.size == 0;
    flo_scaffold_clear(&scaffold);
    flo_bytes_clear(&row.bytes);
    return status == FLO_OK ? check_interrupt(err) : status;
}

/* Stops early if the stream fails, which closing it then tells. */
static flo_status save_shelf(flo_reel *reel, flo_shelf *shelf, flo_backup_figures *figures, flo_error *err)
{
    flo_shelf_standing standing = FLO_SHELF_ALONE;
    flo_status status = flo_shelf_begin(shelf, err);
    if (status == FLO_OK)
        status = flo_council_standing(shelf, &standing, err);
    figures->behind = standing == FLO_SHELF_BEHIND;
    flo_tuple_label labels[LABELS];
    flo_tuple_name after = FLO_TUPLE_START;
    for (size_t count = LABELS; status == FLO_OK && count == LABELS;) {
        status = flo_shelf_list(shelf, &after, labels, LABELS, &count, err);
        for (size_t i = 0; status == FLO_OK && i < count; i++) {
            after = labels[i].name;
            status = ferror(reel->stream) ? FLO_OK : save_row(reel, shelf, &after, figures, err);
        }
    }
    flo_shelf_roll_back(shelf);
    return status;
}

static flo_status save_all(const char *folder, flo_shelf *shelf, FILE *stream, flo_backup_figures *figures,
                           flo_error *err)
{
    flo_reel reel;
    flo_reel_begin_writing(&reel, stream);
    flo_status status = FLO_OK;
    for (size_t part = 0; status == FLO_OK && part < FILES; part++)
        status = save_file(&reel, folder, part, err);
    if (status == FLO_OK)
        status = save_shelf(&reel, shelf, figures, err);
    flo_reel_write(&reel, NULL);
    figures->bytes = (uint64_t)ftello(stream);
    return status;
}

/* So that a slip of the hand replaces neither a result nor the coordinator's own files. */
static flo_status check_replaceable(const char *path, flo_error *err)
{
    struct stat facts;
    if (stat(path, &facts) != 0 || (S_ISREG(facts.st_mode) && facts.st_size == 0))
        return FLO_OK;
    FILE *stream = S_ISREG(facts.st_mode) ? fopen(path, "rbe") : NULL;
    flo_reel reel;
    const bool is_backup = stream && flo_reel_begin_reading(&reel, stream, path, NULL) == FLO_OK;
    if (stream)
        fclose(stream);
    return is_backup ? FLO_OK
                     : flo_fail(err, FLO_EINVAL, "%s exists and is not a backup; choose another name", path);
}

flo_status flo_backup_write(const char *folder, const char *path, flo_backup_figures *figures, flo_error *err)
{
    *figures = (flo_backup_figures){0};
    flo_shelf *shelf = NULL;
    flo_status status = check_replaceable(path, err);
    if (status == FLO_OK)
        status = flo_office_shelf(folder, FLO_SHELF_READ_ONLY, &shelf, err);
    if (status != FLO_OK)
        return status;
    char *draft = flo_format("%s.XXXXXX", path);
    const int descriptor = mkostemp(draft, O_CLOEXEC);
    FILE *stream = descriptor >= 0 ? fdopen(descriptor, "wb") : NULL;
    status = stream ? save_all(folder, shelf, stream, figures, err) : cannot("write", path, err);
    if (stream && close_durably(stream, path, status == FLO_OK ? err : NULL) != FLO_OK && status == FLO_OK)
        status = FLO_EIO;
    if (status == FLO_OK && rename(draft, path) != 0)
        status = cannot("write", path, err);
    if (status == FLO_OK)
        flo_folder_sync_parent(path);
    else if (descriptor >= 0)
        unlink(draft);
    free(draft);
    flo_shelf_close(&shelf);
    return status;
}

static flo_status write_file(const char *folder, const Flo__BackupFile *file, flo_error *err)
{
    char *path = flo_format("%s/%s", folder, file->name);
    const int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    FILE *stream = descriptor >= 0 ? fdopen(descriptor, "wb") : NULL;
    if (stream && file->content.len)
        fwrite(file->content.data, 1, file->content.len, stream);
    const flo_status status = stream ? close_durably(stream, path, err) : cannot("write", path, err);
    free(path);
    return status;
}

static bool is_known(const Flo__BackupRecord *record)
{
    flo_tuple row;
    for (size_t part = 0; record->body_case == FLO__BACKUP_RECORD__BODY_FILE && part < FILES; part++)
        if (strcmp(record->file->name, parts[part].name) == 0)
            return true;
    return record->body_case == FLO__BACKUP_RECORD__BODY_ROW && flo_tuple_read(record->row, &row);
}

/* Into a folder and its shelf; or with NULL for those, only to check it. */
static flo_status unwind(FILE *stream, const char *path, const char *folder, flo_shelf *shelf, flo_error *err)
{
    flo_reel reel;
    flo_status status = flo_reel_begin_reading(&reel, stream, path, err);
    for (Flo__BackupRecord *record;
         status == FLO_OK && (status = flo_reel_read(&reel, &record, err)) == FLO_OK && record;) {
        if (!is_known(record))
            status = flo_fail(err, FLO_EINVAL, "%s is damaged", path);
        else if (shelf)
            status = record->body_case == FLO__BACKUP_RECORD__BODY_FILE
                         ? write_file(folder, record->file, err)
                         : flo_tuple_apply(record->row, shelf, err);
        flo_unpack_free(record);
        if (status == FLO_OK)
            status = check_interrupt(err);
    }
    return status;
}

static flo_status start_over(const char *folder, flo_shelf *shelf, uint64_t date, flo_error *err)
{
    for (size_t part = 0; part < FILES; part++)
        if (parts[part].needed && !flo_folder_has(folder, parts[part].name))
            return flo_fail(err, FLO_EINVAL, "the backup lacks %s", parts[part].name);
    flo_keyring keys;
    flo_status status = flo_office_keys(folder, &keys, err);
    if (status != FLO_OK)
        return status;
    flo_hub *hub = flo_hub_create(&keys.operator.key, 0);
    status = flo_keeper_recall(hub, shelf, err);
    if (status == FLO_OK) {
        flo_hub_start_over(hub, &keys.coordinator.key, date);
        status = flo_keeper_obey(hub, shelf, err);
    }
    /* The date is a term later than any that elections have reached, or an earlier restore. */
    flo_servers servers = {.term = date, .leader = keys.coordinator.key};
    flo_hub_list_servers(hub, &servers);
    if (status == FLO_OK)
        status = flo_register_save(folder, &servers, NULL, err);
    flo_hub_destroy(&hub);
    return status;
}

/* The rows go in unsynced, one by one: a single transaction would need the room twice. The last
 * commit, by a durable handle, syncs the file. */
static flo_status stage(FILE *stream, const char *path, const char *folder, uint64_t date, flo_error *err)
{
    flo_shelf *shelf;
    flo_status status = flo_office_shelf(folder, FLO_SHELF_SCRATCH, &shelf, err);
    if (status == FLO_OK)
        status = unwind(stream, path, folder, shelf, err);
    flo_shelf_close(&shelf);
    if (status == FLO_OK)
        status = flo_office_shelf(folder, FLO_SHELF_DURABLE, &shelf, err);
    if (status == FLO_OK)
        status = start_over(folder, shelf, date, err);
    flo_shelf_close(&shelf);
    if (status == FLO_OK && flo_folder_has(folder, "coordinator.db-wal"))
        return flo_fail(err, FLO_EIO, "cannot finish the database in %s; is the disk full?", folder);
    return status;
}

static flo_status move_in(const char *staged, const char *folder, flo_error *err)
{
    flo_status status = FLO_OK;
    for (size_t part = 0; status == FLO_OK && part < PARTS; part++) {
        char *from = flo_format("%s/%s", staged, parts[part].name),
             *to = flo_format("%s/%s", folder, parts[part].name);
        if (rename(from, to) != 0 && errno != ENOENT)
            status = cannot("write", to, err);
        flo_folder_sync_parent(to);
        free(from);
        free(to);
    }
    return status;
}

static flo_status check_vacant(const char *folder, flo_error *err)
{
    bool taken = flo_folder_has(folder, "coordinator.db-wal");
    for (size_t part = 0; part < PARTS; part++)
        taken |= flo_folder_has(folder, parts[part].name);
    return taken ? flo_fail(err, FLO_EFAILED, "%s holds a coordinator already; name a new folder with --dir",
                            folder)
                 : FLO_OK;
}

static flo_status restore_locked(FILE *stream, const char *path, const char *folder, uint64_t date,
                                 flo_error *err)
{
    char *staged = flo_format("%s/restoring", folder);
    flo_folder_remove(staged); /* Left by a restore that was killed. */
    flo_status status = check_vacant(folder, err);
    if (status == FLO_OK)
        status = flo_folder_make(staged, err);
    if (status == FLO_OK)
        status = stage(stream, path, staged, date, err);
    if (status == FLO_OK)
        status = move_in(staged, folder, err);
    flo_folder_remove(staged);
    free(staged);
    return status;
}

flo_status flo_backup_restore(const char *path, const char *folder, uint64_t date, flo_error *err)
{
    FILE *stream = fopen(path, "rbe");
    if (!stream)
        return flo_fail(err, FLO_EINVAL, "cannot read %s: %s", path, strerror(errno));
    int lock = -1;
    flo_status status = check_vacant(folder, err);
    if (status == FLO_OK)
        status = unwind(stream, path, NULL, NULL, err);
    if (status == FLO_OK)
        status = flo_folder_become_owner(folder, err);
    if (status == FLO_OK)
        status = flo_folder_make(folder, err);
    if (status == FLO_OK)
        status = flo_folder_lock(folder, "a coordinator", &lock, err);
    if (status == FLO_OK)
        status = restore_locked(stream, path, folder, date, err);
    if (lock >= 0)
        close(lock);
    fclose(stream);
    return status;
}
