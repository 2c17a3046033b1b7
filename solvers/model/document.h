/* A YAML file as a tree of texts that remember where they stood, so that any later fault can be
 * reported as FILE:LINE:COLUMN. Throughout the model reader, a function that returns false has
 * written such a message to the source's `err`. */
#ifndef FLO_SOLVERS_MODEL_DOCUMENT_H
#define FLO_SOLVERS_MODEL_DOCUMENT_H

#include <stdbool.h>

#include "common/memory.h"

enum {
    FLO_DOCUMENT_DEPTH_MAX = 32
};

/* Where text came from. It borrows all three. Without `text` it is an option, which has no lines. */
typedef struct {
    const char *name;
    const char *text; /* Clean UTF-8, as from flo_text_decode. */
    flo_error *err;
} flo_source;

typedef enum {
    FLO_ENTRY_TEXT,
    FLO_ENTRY_LIST,
    FLO_ENTRY_MAP,
} flo_entry_kind;

typedef struct flo_entry flo_entry;
struct flo_entry {
    flo_entry_kind kind;
    const flo_source *source;
    size_t line, column; /* From 0, in characters. */
    bool quoted, block;  /* A text in quotes, or under | or >. */
    bool flow;           /* A collection in brackets or braces. */
    char *text;          /* Never NULL; empty for a collection. */
    /* In a map, each key is followed by its value. Keys are texts, and differ. */
    FLO_LIST(flo_entry) children;
};

/* Refuses aliases, tags, repeated keys and a second document. An empty file is an empty text.
 * Release *root with flo_entry_clear, whatever is returned. */
bool flo_document_read(const flo_source *source, flo_entry *root);
void flo_entry_clear(flo_entry *entry);

/* Reports a fault at byte `offset` of the entry's text. */
__attribute__((format(printf, 3, 4))) void flo_entry_report(const flo_entry *entry, size_t offset,
                                                            const char *format, ...);
/* The same, and worth false. Macros, so that the analyser sees the value. */
#define flo_fault_at(entry, offset, ...) (flo_entry_report((entry), (offset), __VA_ARGS__), false)
#define flo_fault(entry, ...) flo_fault_at((entry), 0, __VA_ARGS__)
/* The start of a line of the source, counting from 0; its end if there is no such line. */
const char *flo_source_line(const flo_source *source, size_t line);

/* Whether the entry is missing (NULL) or has nothing after its key. */
bool flo_entry_is_empty(const flo_entry *entry);
/* The number of keys; 0 for NULL or anything but a map. */
size_t flo_entry_pairs(const flo_entry *map);
const flo_entry *flo_entry_key(const flo_entry *map, size_t pair);
const flo_entry *flo_entry_value(const flo_entry *map, size_t pair);
/* The value under `key`, or NULL. */
const flo_entry *flo_entry_find(const flo_entry *map, const char *key);

/* The path of the file that the entry names, relative to its own. The caller frees it. */
char *flo_entry_path(const flo_entry *entry);

/* Checks that the entry is a map or empty. `example` shows how it should look. */
bool flo_entry_expect_map(const flo_entry *entry, const char *example);
/* The same, and that it has no other keys than these, which end with NULL. */
bool flo_entry_expect_keys(const flo_entry *entry, const char *example, const char *const *keys);
/* The items of a list. A lone text is a list of one, and an empty entry a list of none. */
bool flo_entry_items(const flo_entry *entry, const char *example, const flo_entry **items, size_t *count);

#endif
