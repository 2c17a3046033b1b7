#include "proto/servers.h"

#include <sodium.h>
#include <stdio.h>

#include "common/terminal.h"

const char *flo_voice_name(flo_voice voice)
{
    static const char *const names[FLO_VOICES] = {"", "joining", "stand-by", "voter"};
    return names[voice];
}

const flo_server *flo_servers_find(const flo_servers *servers, const flo_key *key)
{
    for (size_t i = 0; i < servers->count; i++)
        if (flo_key_equal(&servers->items[i].key, key))
            return &servers->items[i];
    return NULL;
}

const flo_server *flo_servers_signed_leader(const flo_servers *servers, const flo_project_key *project)
{
    const flo_server *leader = flo_servers_find(servers, &servers->leader);
    return leader && leader->role == FLO_ROLE_COORDINATOR &&
                   flo_project_verify(project, &leader->key, &leader->signature)
               ? leader
               : NULL;
}

uint64_t flo_servers_digest(const flo_servers *servers)
{
    flo_scaffold scaffold = {0};
    Flo__Servers *message = flo_servers_write(servers, &scaffold);
    for (size_t i = 0; i < message->n_servers; i++)
        message->servers[i]->load = 0;
    flo_bytes packed = flo_pack(&message->base);
    uint64_t hash[2];
    crypto_generichash((uint8_t *)hash, sizeof hash, packed.data, packed.size, NULL, 0);
    flo_bytes_clear(&packed);
    flo_scaffold_clear(&scaffold);
    return hash[0] | 1;
}

static bool is_sound(const flo_server *server)
{
    return (server->role == FLO_ROLE_SUPER_NODE || server->role == FLO_ROLE_COORDINATOR) &&
           flo_key_is_canonical(&server->key) && !flo_key_is_zero(&server->key) &&
           flo_address_is_valid(&server->address);
}

bool flo_server_read(const Flo__Server *in, flo_server *server)
{
    if (!in || in->role >= FLO_ROLES || in->voice >= FLO_VOICES || in->port > UINT16_MAX ||
        strlen(in->host) >= sizeof server->address.host)
        return false;
    flo_server read = {.role = in->role,
                       .address.port = (uint16_t)in->port,
                       .up = in->up,
                       .load = in->load,
                       .voice = in->voice};
    snprintf(read.address.host, sizeof read.address.host, "%s", in->host);
    if (in->signature.len == sizeof read.signature)
        memcpy(&read.signature, in->signature.data, sizeof read.signature);
    if (!flo_key_read(&in->key, &read.key) || !is_sound(&read))
        return false;
    *server = read;
    return true;
}

bool flo_servers_read(const Flo__Servers *in, flo_servers *servers)
{
    if (!in || in->n_servers > FLO_SERVERS_MAX || in->term > INT64_MAX)
        return false;
    flo_servers read = {.term = in->term};
    flo_key_read(&in->leader, &read.leader);
    for (; read.count < in->n_servers; read.count++)
        if (!flo_server_read(in->servers[read.count], &read.items[read.count]) ||
            flo_servers_find(&read, &read.items[read.count].key))
            return false;
    *servers = read;
    return true;
}

Flo__Server *flo_server_write(const flo_server *server, flo_scaffold *scaffold)
{
    Flo__Server *out = flo_scaffold_message(scaffold, &flo__server__descriptor);
    out->key = flo_lend(&server->key, sizeof server->key);
    out->role = server->role;
    out->host = (char *)server->address.host;
    out->port = server->address.port;
    if (server->role == FLO_ROLE_COORDINATOR)
        out->signature = flo_lend(&server->signature, sizeof server->signature);
    out->up = server->up;
    out->load = server->load;
    out->voice = server->voice;
    return out;
}

Flo__Servers *flo_servers_write(const flo_servers *servers, flo_scaffold *scaffold)
{
    Flo__Servers *out = flo_scaffold_message(scaffold, &flo__servers__descriptor);
    out->term = servers->term;
    if (!flo_key_is_zero(&servers->leader))
        out->leader = flo_lend(&servers->leader, sizeof servers->leader);
    out->servers = flo_scaffold_add(scaffold, servers->count, sizeof *out->servers);
    for (; out->n_servers < servers->count; out->n_servers++)
        out->servers[out->n_servers] = flo_server_write(&servers->items[out->n_servers], scaffold);
    return out;
}

json_t *flo_servers_to_json(const flo_servers *servers)
{
    char key[65], address[FLO_ADDRESS_TEXT_BYTES], signature[FLO_SIGNATURE_TEXT_BYTES];
    json_t *list = json_array();
    for (const flo_server *one = servers->items; one < servers->items + servers->count; one++)
        json_array_append_new(list, json_pack("{ss ss ss ss* sb sI ss*}", "id", flo_key_text(&one->key, key),
                                              "role", flo_role_name(one->role), "address",
                                              flo_address_format(&one->address, address), "signature",
                                              one->role == FLO_ROLE_COORDINATOR
                                                  ? flo_signature_text(&one->signature, signature)
                                                  : NULL,
                                              "up", one->up, "clients", (json_int_t)one->load, "council",
                                              one->voice ? flo_voice_name(one->voice) : NULL));
    return json_pack("{sI ss? so}", "term", (json_int_t)servers->term, "leader",
                     flo_key_is_zero(&servers->leader) ? NULL : flo_key_text(&servers->leader, key),
                     "servers", list);
}

bool flo_servers_from_json(const json_t *object, flo_servers *servers)
{
    const json_t *list = json_object_get(object, "servers");
    const json_int_t term = json_integer_value(json_object_get(object, "term"));
    if (!json_is_array(list) || json_array_size(list) > FLO_SERVERS_MAX || term < 0)
        return false;
    flo_servers read = {.term = (uint64_t)term};
    if (!flo_key_parse(flo_json_text(object, "leader"), &read.leader))
        read.leader = (flo_key){0};
    for (; read.count < json_array_size(list); read.count++) {
        const json_t *from = json_array_get(list, read.count);
        flo_server *one = &read.items[read.count];
        one->up = json_is_true(json_object_get(from, "up"));
        one->load = (uint32_t)json_integer_value(json_object_get(from, "clients"));
        flo_signature_parse(flo_json_text(from, "signature"), &one->signature);
        if (!flo_key_parse(flo_json_text(from, "id"), &one->key) ||
            flo_role_parse(flo_json_text(from, "role"), &one->role, NULL) != FLO_OK ||
            flo_address_parse(flo_json_text(from, "address"), &one->address, NULL) != FLO_OK ||
            !is_sound(one))
            return false;
    }
    *servers = read;
    return true;
}
