#include "coordinator/register.h"

#include "common/folder.h"

#define REGISTER "register.json"

bool flo_register_exists(const char *folder)
{
    return flo_folder_has(folder, REGISTER);
}

bool flo_register_lists(const char *folder, const flo_key *key)
{
    json_t *file;
    flo_servers servers;
    flo_folder_read(folder, REGISTER, &file, NULL);
    const bool listed = flo_servers_from_json(file, &servers) && flo_servers_find(&servers, key);
    json_decref(file);
    return listed;
}

static bool read_ranks(json_t *ranks, flo_switchboard *board)
{
    for (void *at = json_object_iter(ranks); at; at = json_object_iter_next(ranks, at)) {
        flo_key key;
        const json_int_t rank = json_integer_value(json_object_iter_value(at));
        if (!flo_key_parse(json_object_iter_key(at), &key) || rank <= 0 || rank >= FLO_RANKS)
            return false;
        flo_switchboard_set_rank(board, &key, (flo_rank)rank);
    }
    return true;
}

flo_status flo_register_load(const char *folder, flo_switchboard *board, flo_error *err)
{
    json_t *file;
    flo_servers servers;
    flo_status status = flo_folder_read(folder, REGISTER, &file, err);
    if (file && flo_servers_from_json(file, &servers) && read_ranks(json_object_get(file, "ranks"), board))
        flo_switchboard_set_servers(board, &servers);
    else if (file)
        status = flo_fail(
            err, FLO_EIO,
            "%s/" REGISTER " is damaged; copy another server's over it, or give --join a new invite", folder);
    json_decref(file);
    return status;
}

flo_status flo_register_save(const char *folder, const flo_servers *servers, const flo_switchboard *board,
                             flo_error *err)
{
    json_t *file = flo_servers_to_json(servers), *ranks = json_object();
    flo_key key;
    flo_rank rank;
    char text[65];
    for (size_t cursor = 0; board && flo_switchboard_next_rank(board, &cursor, &key, &rank);)
        json_object_set_new(ranks, flo_key_text(&key, text), json_integer(rank));
    json_object_set_new(file, "ranks", ranks);
    return flo_folder_write(folder, REGISTER, file, true, err);
}
