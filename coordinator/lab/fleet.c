/* Reads fleet files: a list of groups, among which `- between: SPEC` gives the link between sites,
 * or a mapping of `groups` and `between`. */
#include "coordinator/lab/fleet.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/number.h"
#include "common/text.h"

enum {
    FILE_BYTES_MAX = 1 << 20
};
static const double RELATIVE_SPEED_MAX = 1000;

typedef struct {
    flo_fleet *fleet;
    const flo_link *usual_link;
    FLO_LIST(const char *) sites;
    bool has_between;
} reader;

void flo_fleet_add(flo_fleet *fleet, size_t count, const flo_fleet_peer *like)
{
    size_t capacity = fleet->count;
    fleet->peers = flo_grow(fleet->peers, &capacity, fleet->count + count, sizeof *fleet->peers);
    for (size_t i = 0; i < count; i++)
        fleet->peers[fleet->count++] = *like;
}

void flo_fleet_clear(flo_fleet *fleet)
{
    free(fleet->peers);
    fleet->peers = NULL;
    fleet->count = 0;
}

static bool expect_text(const flo_entry *entry, const char *field, const char *example)
{
    return (entry->kind == FLO_ENTRY_TEXT && entry->text[0]) ||
           flo_fault(entry, "%s takes one value, as in '%s: %s'", field, field, example);
}

static bool read_link(const flo_entry *entry, const char *field, flo_link *link)
{
    flo_error cause;
    if (!expect_text(entry, field, "dsl"))
        return false;
    if (flo_link_parse(entry->text, link, &cause) == FLO_OK)
        return true;
    if (strcmp(field, "link") != 0) /* Which the cause starts with. */
        flo_error_prefix(&cause, "%s", field);
    return flo_fault(entry, "%s", cause.text);
}

static bool read_between(reader *self, const flo_entry *entry)
{
    if (self->has_between)
        return flo_fault(entry, "between is given twice, but all sites are the same distance apart");
    self->has_between = true;
    return read_link(entry, "between", &self->fleet->between_sites);
}

static bool read_count(const reader *self, const flo_entry *entry, size_t *count)
{
    double number;
    if (!flo_number_parse(entry->text, &number) || !(number >= 1) || number != floor(number))
        return flo_fault(entry, "peers takes a whole number from 1 on, not '%.40s'", entry->text);
    if (number + (double)self->fleet->count > FLO_FLEET_PEERS_MAX)
        return flo_fault(entry, "peers: a fleet has at most %d in all", FLO_FLEET_PEERS_MAX);
    *count = (size_t)number;
    return true;
}

static bool read_speed(const reader *self, const flo_entry *entry, double *speed)
{
    if (!flo_number_parse(entry->text, speed) || !(*speed >= 1e-6 && *speed <= 1e18))
        return flo_fault(
            entry, "speed takes a factor from 1e-6 to %g, or above that updates a second, not '%.40s'%s",
            RELATIVE_SPEED_MAX, entry->text, strchr(entry->text, ',') ? "; write a decimal point" : "");
    if (*speed > RELATIVE_SPEED_MAX)
        *speed /= self->fleet->peer_speed;
    return true;
}

/* Sites are numbered from 0 as they appear. */
static uint32_t number_site(reader *self, const char *name)
{
    uint32_t site = 0;
    while (site < self->sites.count && strcmp(self->sites.items[site], name) != 0)
        site++;
    if (site == self->sites.count)
        *FLO_PUSH(self->sites) = name;
    return site;
}

static bool read_group(reader *self, const flo_entry *group)
{
    static const char *const keys[] = {"peers", "link", "speed", "site", "between", NULL};
    if (!flo_entry_expect_keys(group, "peers: 4", keys))
        return false;
    const flo_entry *peers = flo_entry_find(group, "peers"), *link = flo_entry_find(group, "link"),
                    *speed = flo_entry_find(group, "speed"), *site = flo_entry_find(group, "site"),
                    *between = flo_entry_find(group, "between");
    if (between && flo_entry_pairs(group) > 1)
        return flo_fault(between, "between belongs to no group; give it a dash of its own");
    if (between)
        return read_between(self, between);
    if (!peers)
        return flo_fault(group, "this group lacks peers, as in 'peers: 4'");
    flo_fleet_peer like = {.link = *self->usual_link, .speed = 1};
    size_t count = 0;
    if (!read_count(self, peers, &count) || (link && !read_link(link, "link", &like.link)) ||
        (speed && !read_speed(self, speed, &like.speed)) || (site && !expect_text(site, "site", "lyon")))
        return false;
    like.site = number_site(self, site ? site->text : "");
    flo_fleet_add(self->fleet, count, &like);
    return true;
}

static bool read_fleet(reader *self, const flo_entry *root)
{
    static const char *const keys[] = {"groups", "between", NULL};
    const flo_entry *groups = root, *between = flo_entry_find(root, "between"), *items;
    if (root->kind == FLO_ENTRY_MAP && !flo_entry_find(root, "peers")) {
        if (!flo_entry_expect_keys(root, "groups:", keys) || (between && !read_between(self, between)))
            return false;
        groups = flo_entry_find(root, "groups");
    }
    size_t count;
    if (!flo_entry_items(groups, "- peers: 4", &items, &count))
        return false;
    for (size_t i = 0; i < count; i++)
        if (!read_group(self, &items[i]))
            return false;
    return self->fleet->count > 0 ||
           flo_fault(root, "the fleet has no groups of peers, such as '- peers: 4'");
}

bool flo_fleet_read(const flo_entry *root, const flo_link *link, flo_fleet *fleet)
{
    reader self = {.fleet = fleet, .usual_link = link};
    const bool sound = read_fleet(&self, root);
    if (!sound)
        flo_fleet_clear(fleet);
    free(self.sites.items);
    return sound;
}

flo_status flo_fleet_load(const char *path, const flo_link *link, flo_fleet *fleet, flo_error *err)
{
    flo_bytes raw = {0}, text = {0};
    flo_status status = flo_text_read_file(path, FILE_BYTES_MAX, &raw, err);
    if (status == FLO_OK) {
        flo_text_decode(flo_text_encoding(raw.data, raw.size), raw.data, raw.size, &text);
        const flo_source source = {path, (const char *)text.data, err};
        flo_entry root;
        if (!flo_document_read(&source, &root) || !flo_fleet_read(&root, link, fleet))
            status = FLO_EINVAL;
        flo_entry_clear(&root);
    }
    flo_bytes_clear(&raw);
    flo_bytes_clear(&text);
    return status;
}
