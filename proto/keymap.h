/* A hash table from keys to pointers, which it does not own. Zero is empty. */
#ifndef FLO_PROTO_KEYMAP_H
#define FLO_PROTO_KEYMAP_H

#include "proto/key.h"

typedef struct {
    flo_key key;
    void *value; /* NULL in a free slot. */
} flo_keymap_slot;

typedef struct {
    flo_keymap_slot *slots;
    size_t count, capacity;
    uint64_t salt; /* Set it before the first put, so that peers cannot choose keys that collide. */
} flo_keymap;

/* NULL when absent. */
void *flo_keymap_get(const flo_keymap *map, const flo_key *key);
/* Adds or replaces; the value is not NULL. */
void flo_keymap_put(flo_keymap *map, const flo_key *key, void *value);
void flo_keymap_remove(flo_keymap *map, const flo_key *key);
/* Empties the table, passing each value to `release` unless that is NULL. */
void flo_keymap_clear(flo_keymap *map, void (*release)(void *value));

#endif
