/* Allocation. Small, bounded allocations cannot fail: without memory for them the process ends
 * with a message. What grows with a grid is checked with flo_memory_check first. */
#ifndef FLO_COMMON_MEMORY_H
#define FLO_COMMON_MEMORY_H

#include <stddef.h>

#include "common/error.h"

/* Zeroed memory for count items, never NULL. Release all of these with free. */
__attribute__((malloc, returns_nonnull)) void *flo_alloc(size_t count, size_t size);
__attribute__((malloc, returns_nonnull)) void *flo_copy(const void *items, size_t count, size_t size);
__attribute__((malloc, returns_nonnull)) char *flo_copy_text(const char *text);
__attribute__((malloc, returns_nonnull, format(printf, 1, 2))) char *flo_format(const char *format, ...);
/* Returns `items`, moved if need be, with room for `count`. New room is zeroed. */
__attribute__((returns_nonnull)) void *flo_grow(void *items, size_t *capacity, size_t count, size_t size);

/* A growable array; zero is empty. Release it with free(list.items). */
#define FLO_LIST(type)                                                                                       \
    struct {                                                                                                 \
        type *items;                                                                                         \
        size_t count, capacity;                                                                              \
    }
/* Adds a slot at the end and is worth a pointer to it, valid until the list next changes. */
#define FLO_PUSH(list)                                                                                       \
    ((list).items = flo_grow((list).items, &(list).capacity, (list).count + 1, sizeof *(list).items),        \
     &(list).items[(list).count++])
/* Removes n items from `index` on, keeping the order of the rest. */
#define FLO_REMOVE(list, index, n) flo_remove((list).items, &(list).count, (index), (n), sizeof *(list).items)
void flo_remove(void *items, size_t *count, size_t index, size_t removed, size_t size);

/* The bytes of this process that are in memory; 0 if that cannot be seen. */
double flo_memory_resident(void);
/* The most that its owner lets it hold from now on; at first, infinity. Thread-safe. */
void flo_memory_allow(double bytes);
/* FLO_ENOMEM, saying how much `what` needs and how much there is, unless `bytes` more would fit in free
 * memory, that allowance, its cgroup and its rlimits. */
flo_status flo_memory_check(double bytes, const char *what, flo_error *err);

#endif
