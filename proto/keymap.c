#include "proto/keymap.h"

#include <stdlib.h>

#include "common/memory.h"
#include "common/random.h"

static size_t home_of(const flo_keymap *map, const flo_key *key)
{
    uint64_t words[4], hash = map->salt;
    memcpy(words, key->bytes, sizeof words);
    for (size_t i = 0; i < 4; i++)
        hash = flo_mix(hash ^ words[i]);
    return hash & (map->capacity - 1);
}

/* The key's slot, or the free one where it would go. */
static flo_keymap_slot *slot_of(const flo_keymap *map, const flo_key *key)
{
    size_t i = home_of(map, key);
    while (map->slots[i].value && !flo_key_equal(&map->slots[i].key, key))
        i = (i + 1) & (map->capacity - 1);
    return &map->slots[i];
}

void *flo_keymap_get(const flo_keymap *map, const flo_key *key)
{
    return map->count ? slot_of(map, key)->value : NULL;
}

static void grow(flo_keymap *map)
{
    const flo_keymap old = *map;
    map->capacity = old.capacity ? 2 * old.capacity : 8;
    map->slots = flo_alloc(map->capacity, sizeof *map->slots);
    for (size_t i = 0; i < old.capacity; i++)
        if (old.slots[i].value)
            *slot_of(map, &old.slots[i].key) = old.slots[i];
    free(old.slots);
}

void flo_keymap_put(flo_keymap *map, const flo_key *key, void *value)
{
    if (2 * map->count >= map->capacity)
        grow(map);
    flo_keymap_slot *slot = slot_of(map, key);
    map->count += !slot->value;
    *slot = (flo_keymap_slot){*key, value};
}

void flo_keymap_remove(flo_keymap *map, const flo_key *key)
{
    if (!flo_keymap_get(map, key))
        return;
    const size_t mask = map->capacity - 1;
    size_t gap = (size_t)(slot_of(map, key) - map->slots);
    for (size_t i = (gap + 1) & mask; map->slots[i].value; i = (i + 1) & mask) {
        if (((i - home_of(map, &map->slots[i].key)) & mask) >= ((i - gap) & mask)) {
            map->slots[gap] = map->slots[i];
            gap = i;
        }
    }
    map->slots[gap].value = NULL;
    map->count--;
}

void flo_keymap_clear(flo_keymap *map, void (*release)(void *value))
{
    for (size_t i = 0; release && i < map->capacity; i++)
        if (map->slots[i].value)
            release(map->slots[i].value);
    free(map->slots);
    *map = (flo_keymap){.salt = map->salt};
}
