#include "proto/amendment.h"

#include <stdlib.h>

static bool are_told_alike(const flo_holder *one, const flo_holder *other, flo_scaffold *scaffold)
{
    flo_bytes a = flo_pack(&flo_holder_write(one, scaffold)->base),
              b = flo_pack(&flo_holder_write(other, scaffold)->base);
    const bool alike = a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
    flo_bytes_clear(&a);
    flo_bytes_clear(&b);
    return alike;
}

Flo__Amendment *flo_amendment_write(const flo_roster *was, const flo_roster *now, flo_scaffold *scaffold)
{
    const size_t parts = now->layout.count;
    Flo__Amendment *out = flo_scaffold_message(scaffold, &flo__amendment__descriptor);
    out->job = now->job;
    out->since = was->version;
    out->version = now->version;
    out->holder_count = (uint32_t)now->holders.count;
    out->places = flo_scaffold_add(scaffold, parts, sizeof *out->places);
    out->holders = flo_scaffold_add(scaffold, parts, sizeof *out->holders);
    for (uint32_t place = 0; place < now->holders.count; place++) {
        const flo_holder *holder = &now->holders.items[place];
        if (place < was->holders.count && are_told_alike(holder, &was->holders.items[place], scaffold))
            continue;
        out->places[out->n_places++] = place;
        out->holders[out->n_holders++] = flo_holder_write(holder, scaffold);
    }
    out->parts = flo_scaffold_add(scaffold, parts, sizeof *out->parts);
    out->holder_of = flo_scaffold_add(scaffold, parts, sizeof *out->holder_of);
    out->epochs = flo_scaffold_add(scaffold, parts, sizeof *out->epochs);
    for (uint32_t part = 0; part < parts; part++) {
        if (now->holder_of[part] == was->holder_of[part] && now->epochs[part] == was->epochs[part])
            continue;
        out->parts[out->n_parts++] = part;
        out->holder_of[out->n_holder_of++] = now->holder_of[part];
        out->epochs[out->n_epochs++] = now->epochs[part];
    }
    if (now->set.generation == now->generation)
        out->set_plan = flo_lend(now->set.plan.bytes.data, now->set.plan.bytes.size);
    return out;
}

/* Reads the holders that changed, among which must be all beyond the roster's last. */
static bool read_holders(const Flo__Amendment *in, const flo_roster *roster, flo_holder *holders)
{
    size_t count = roster->holders.count;
    for (size_t i = 0; i < in->n_holders; i++) {
        if (in->places[i] >= in->holder_count || in->places[i] > count ||
            (i > 0 && in->places[i] <= in->places[i - 1]) || !flo_holder_read(in->holders[i], &holders[i]))
            return false;
        count += in->places[i] == count;
    }
    return count >= in->holder_count;
}

/* Where the key will be among the holders; beyond them if nowhere, or in two places. */
static size_t place_of(const Flo__Amendment *in, const flo_holder *holders, const flo_key *key, size_t was)
{
    size_t found = was < in->holder_count, place = was;
    for (size_t i = 0; i < in->n_holders; i++) {
        found -= in->places[i] == was;
        if (flo_key_equal(&holders[i].key, key)) {
            found++;
            place = in->places[i];
        }
    }
    return found == 1 ? place : SIZE_MAX;
}

/* Alters a copy of the roster's holder_of. */
static bool read_parts(const Flo__Amendment *in, const flo_roster *roster, size_t was, size_t place,
                       uint32_t *holder_of)
{
    for (size_t i = 0; i < in->n_parts; i++) {
        const uint32_t part = in->parts[i];
        if (part >= roster->layout.count || in->epochs[i] < roster->epochs[part] ||
            in->epochs[i] > in->version ||
            (in->holder_of[i] == place && in->epochs[i] != roster->epochs[part]))
            return false;
        holder_of[part] = in->holder_of[i];
    }
    bool keeps_one = false;
    for (size_t part = 0; part < roster->layout.count; part++) {
        if (holder_of[part] >= in->holder_count ||
            (holder_of[part] == place && roster->holder_of[part] != was))
            return false;
        keeps_one = keeps_one || holder_of[part] == place;
    }
    return keeps_one;
}

static void replace_set(flo_roster *roster, flo_plan *plan)
{
    if (roster->set.generation == roster->generation &&
        flo_plan_window(plan) == flo_plan_window(&roster->set.plan)) {
        flo_plan_clear(plan);
        return;
    }
    flo_set_clear(&roster->set);
    roster->set = (flo_set){.generation = roster->generation,
                            .plan = *plan,
                            .layout = flo_layout_copy(&roster->layout),
                            .copies = flo_alloc(roster->layout.count, sizeof(flo_key))};
}

bool flo_amendment_apply(const Flo__Amendment *in, const flo_key *self, flo_roster *roster)
{
    const flo_holder *own = flo_roster_find(roster, self);
    if (!own || in->version <= roster->version || in->holder_count > roster->layout.count ||
        in->n_holders > in->holder_count || in->n_places != in->n_holders || in->n_holder_of != in->n_parts ||
        in->n_epochs != in->n_parts)
        return false;
    const size_t was = (size_t)(own - roster->holders.items);
    flo_holder *holders = flo_alloc(in->n_holders, sizeof *holders);
    uint32_t *holder_of = flo_copy(roster->holder_of, roster->layout.count, sizeof *holder_of);
    flo_plan plan = {0};
    const bool valid = read_holders(in, roster, holders) &&
                       read_parts(in, roster, was, place_of(in, holders, self, was), holder_of) &&
                       (in->set_plan.len == 0 || flo_plan_read(in->set_plan.data, in->set_plan.len, &plan));
    if (valid) {
        for (size_t i = 0; i < in->n_holders; i++)
            *(in->places[i] < roster->holders.count ? &roster->holders.items[in->places[i]]
                                                    : FLO_PUSH(roster->holders)) = holders[i];
        roster->holders.count = in->holder_count;
        memcpy(roster->holder_of, holder_of, roster->layout.count * sizeof *holder_of);
        for (size_t i = 0; i < in->n_parts; i++)
            roster->epochs[in->parts[i]] = in->epochs[i];
        roster->version = in->version;
        if (plan.message)
            replace_set(roster, &plan);
    }
    free(holders);
    free(holder_of);
    return valid;
}
