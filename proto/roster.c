#include "proto/roster.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    BOX_WORDS = 2 * FLO_AXES
};

static bool read_layout(const uint32_t *words, size_t count, const flo_problem *problem, flo_layout *layout)
{
    if (count % BOX_WORDS != 0 || count / BOX_WORDS > FLO_PARTS_MAX)
        return false;
    *layout = (flo_layout){flo_alloc(count / BOX_WORDS, sizeof(flo_box)), count / BOX_WORDS};
    for (size_t part = 0; part < layout->count; part++, words += BOX_WORDS)
        layout->boxes[part] = (flo_box){{words[0], words[1], words[2]}, {words[3], words[4], words[5]}};
    return flo_layout_covers(layout, problem);
}

static uint32_t *write_layout(const flo_layout *layout, size_t *count, flo_scaffold *scaffold)
{
    *count = layout->count * BOX_WORDS;
    uint32_t *words = flo_scaffold_add(scaffold, *count, sizeof *words);
    for (size_t part = 0; part < layout->count; part++)
        for (unsigned axis = 0; axis < FLO_AXES; axis++) {
            words[part * BOX_WORDS + axis] = (uint32_t)layout->boxes[part].low[axis];
            words[part * BOX_WORDS + FLO_AXES + axis] = (uint32_t)layout->boxes[part].high[axis];
        }
    return words;
}

bool flo_set_read(const Flo__Set *in, const flo_problem *problem, flo_set *set)
{
    *set = (flo_set){0};
    if (!in || !flo_plan_read(in->plan.data, in->plan.len, &set->plan) ||
        !read_layout(in->boxes, in->n_boxes, problem, &set->layout) || in->n_copies != set->layout.count ||
        (in->digests.len != 0 && in->digests.len != in->n_copies * sizeof *set->digests)) {
        flo_set_clear(set);
        return false;
    }
    set->generation = in->generation;
    set->digests = in->digests.len ? flo_copy(in->digests.data, in->n_copies, sizeof *set->digests) : NULL;
    set->copies = flo_alloc(in->n_copies, sizeof *set->copies);
    for (size_t part = 0; part < in->n_copies; part++)
        flo_key_read(&in->copies[part], &set->copies[part]);
    return true;
}

Flo__Set *flo_set_write(const flo_set *set, flo_scaffold *scaffold)
{
    Flo__Set *out = flo_scaffold_message(scaffold, &flo__set__descriptor);
    out->generation = set->generation;
    out->digests = flo_lend(set->digests, set->digests ? set->layout.count * sizeof *set->digests : 0);
    out->plan = flo_lend(set->plan.bytes.data, set->plan.bytes.size);
    out->boxes = write_layout(&set->layout, &out->n_boxes, scaffold);
    out->copies = flo_scaffold_add(scaffold, set->layout.count, sizeof *out->copies);
    for (const flo_key *key = set->copies; out->n_copies < set->layout.count; key++)
        out->copies[out->n_copies++] = flo_lend(key, flo_key_is_zero(key) ? 0 : sizeof *key);
    return out;
}

void flo_set_clear(flo_set *set)
{
    flo_plan_clear(&set->plan);
    flo_layout_clear(&set->layout);
    free(set->copies);
    free(set->digests);
    *set = (flo_set){0};
}

bool flo_holder_read(const Flo__Holder *in, flo_holder *holder)
{
    *holder = (flo_holder){.boot = in->boot, .address.port = (uint16_t)in->port};
    snprintf(holder->address.host, sizeof holder->address.host, "%s", in->host);
    if (in->port > UINT16_MAX || !flo_address_is_valid(&holder->address))
        holder->address = (flo_address){0};
    flo_key_read(&in->signer, &holder->signer);
    return flo_key_read(&in->key, &holder->key);
}

Flo__Holder *flo_holder_write(const flo_holder *holder, flo_scaffold *scaffold)
{
    Flo__Holder *out = flo_scaffold_message(scaffold, &flo__holder__descriptor);
    out->key = flo_lend(&holder->key, sizeof holder->key);
    out->boot = holder->boot;
    out->host = (char *)holder->address.host;
    out->port = holder->address.port;
    out->signer = flo_lend(&holder->signer, flo_key_is_zero(&holder->signer) ? 0 : sizeof holder->signer);
    return out;
}

static bool read_holders(const Flo__Roster *in, flo_roster *roster)
{
    const size_t parts = roster->layout.count;
    if (in->n_holders > parts || in->n_holder_of != parts || in->n_epochs != parts)
        return false;
    for (size_t i = 0; i < in->n_holders; i++)
        if (!flo_holder_read(in->holders[i], FLO_PUSH(roster->holders)))
            return false;
    for (size_t part = 0; part < parts; part++)
        if (in->holder_of[part] >= in->n_holders || in->epochs[part] < in->generation ||
            in->epochs[part] > in->version)
            return false;
    roster->holder_of = flo_copy(in->holder_of, parts, sizeof *roster->holder_of);
    roster->epochs = flo_copy(in->epochs, parts, sizeof *roster->epochs);
    return true;
}

bool flo_roster_read(const Flo__Roster *in, const flo_problem *problem, flo_roster *roster)
{
    *roster = (flo_roster){.job = in->job, .version = in->version, .generation = in->generation};
    const bool valid = in->job != 0 && in->generation != 0 &&
                       read_layout(in->boxes, in->n_boxes, problem, &roster->layout) &&
                       read_holders(in, roster) && flo_set_read(in->set, problem, &roster->set);
    if (!valid)
        flo_roster_clear(roster);
    return valid;
}

Flo__Roster *flo_roster_write(const flo_roster *roster, flo_scaffold *scaffold)
{
    Flo__Roster *out = flo_scaffold_message(scaffold, &flo__roster__descriptor);
    out->job = roster->job;
    out->version = roster->version;
    out->generation = roster->generation;
    out->boxes = write_layout(&roster->layout, &out->n_boxes, scaffold);
    out->holders = flo_scaffold_add(scaffold, roster->holders.count, sizeof *out->holders);
    for (; out->n_holders < roster->holders.count; out->n_holders++)
        out->holders[out->n_holders] = flo_holder_write(&roster->holders.items[out->n_holders], scaffold);
    out->n_holder_of = out->n_epochs = roster->layout.count;
    out->holder_of = roster->holder_of;
    out->epochs = roster->epochs;
    out->set = flo_set_write(&roster->set, scaffold);
    return out;
}

void flo_roster_clear(flo_roster *roster)
{
    flo_layout_clear(&roster->layout);
    free(roster->holders.items);
    free(roster->holder_of);
    free(roster->epochs);
    flo_set_clear(&roster->set);
    *roster = (flo_roster){0};
}

uint32_t *flo_roster_starts(const flo_roster *roster, const flo_job *job, uint32_t part, size_t *count)
{
    const flo_set *set = &roster->set;
    const bool own = flo_layout_equal(&set->layout, &roster->layout);
    const uint32_t limit = flo_layout_overlap_limit(&roster->layout, &job->problem, &job->settings);
    const int64_t overlap = flo_shape_read(set->plan.message->shape, limit).overlap;
    const flo_box frame = flo_core_grow(&job->problem, &roster->layout.boxes[part], overlap + 1);
    FLO_LIST(uint32_t) starts = {0};
    for (uint32_t other = 0; flo_plan_window(&set->plan) > 0 && other < set->layout.count; other++)
        if (own ? other == part : flo_core_meets(&job->problem, &set->layout.boxes[other], &frame))
            *FLO_PUSH(starts) = other;
    *count = starts.count;
    return starts.items;
}

const flo_holder *flo_roster_find(const flo_roster *roster, const flo_key *key)
{
    for (size_t i = 0; i < roster->holders.count; i++)
        if (flo_key_equal(&roster->holders.items[i].key, key))
            return &roster->holders.items[i];
    return NULL;
}

bool flo_roster_holds(const flo_roster *roster, const flo_key *key, uint32_t part)
{
    return part < roster->layout.count && flo_key_equal(flo_roster_key_of(roster, part), key);
}
