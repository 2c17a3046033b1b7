/* Builds the tree from libyaml's events. Its own loader would expand aliases, nest without limit
 * and pass repeated keys in silence. Where YAML misreads what a modeller meant, this says why. */
#include "solvers/model/document.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <yaml.h>

#include "common/text.h"

typedef struct {
    const flo_source *source;
    yaml_parser_t parser;
    yaml_event_t event;
} loader;

static flo_entry entry_at(const flo_source *source, yaml_mark_t mark)
{
    return (flo_entry){.source = source, .line = mark.line, .column = mark.column};
}

static yaml_mark_t mark_of_byte(const char *text, size_t offset)
{
    yaml_mark_t mark = {0};
    for (size_t i = 0; i < offset && text[i]; i++) {
        mark.line += text[i] == '\n';
        mark.column = text[i] == '\n' ? 0 : mark.column + ((text[i] & 0xc0) != 0x80);
    }
    return mark;
}

static const char *hint_for(const char *problem, const char *context)
{
    static const struct {
        const char *symptom, *hint;
    } hints[] = {
        {"mapping values are not allowed",
         "; check the indentation and the colon on the line above, or put a text that holds ': ' in quotes"},
        {"sequence entries are not allowed",
         "; write a leading minus without a space after it, and start a list on a new line"},
        {"could not find expected ':'",
         "; write 'name: value' with a space after the colon, and indent a line that continues another"},
        {"found unexpected ':'", "; put a space after the colon"},
        {"expected ',' or '}'", "; close the brace, or put the value in quotes"},
        {"expected ',' or ']'", "; close the bracket, or put the value in quotes"},
        {"did not find expected",
         "; check the indentation, and put a text that starts with a quote or a bracket wholly in quotes"},
        {"cannot start any token", "; put the value in quotes"},
        {"control characters", "; this does not look like a text file"},
    };
    if (context && (strstr(context, "alias") || strstr(context, "anchor") || strstr(context, "tag") ||
                    strstr(context, "block scalar")))
        return "; to YAML, a value that starts with one of * & ! | > is not plain text";
    for (size_t i = 0; i < sizeof hints / sizeof *hints; i++)
        if (strstr(problem, hints[i].symptom))
            return hints[i].hint;
    return "";
}

static bool refuse_syntax(const loader *load)
{
    const yaml_parser_t *parser = &load->parser;
    const char *problem = parser->problem ? parser->problem : "out of memory";
    yaml_mark_t mark = parser->problem_mark;
    if (parser->error == YAML_READER_ERROR)
        mark = mark_of_byte(load->source->text, parser->problem_offset);
    flo_entry here = entry_at(load->source, mark);
    const char *line = flo_source_line(load->source, mark.line);
    if (line[strspn(line, " ")] == '\t') {
        here.column = strspn(line, " ");
        return flo_fault(&here, "a tab is used as indentation; YAML needs spaces");
    }
    /* libyaml notices these only further on. */
    if (parser->context && (strstr(parser->context, "simple key") || strstr(problem, "end of stream") ||
                            (strstr(problem, "expected ','") && mark.line > parser->context_mark.line)))
        here = entry_at(load->source, parser->context_mark);
    return flo_fault(&here, "invalid YAML: %s%s", problem, hint_for(problem, parser->context));
}

static bool next_event(loader *load)
{
    yaml_event_delete(&load->event);
    return yaml_parser_parse(&load->parser, &load->event) || refuse_syntax(load);
}

static bool is_unclosed(const char *text)
{
    long open = 0;
    for (; *text; text++)
        open += (*text == '(') - (*text == ')');
    return open > 0;
}

/* Whether two items are the halves of one number, as in 0,5. */
static bool is_cut_number(const flo_entry *first, const flo_entry *second)
{
    const size_t length = strlen(first->text);
    return length > 0 && isdigit((unsigned char)first->text[length - 1]) && !strchr(first->text, '.') &&
           isdigit((unsigned char)second->text[0]) && !strchr(second->text, '.') &&
           first->line == second->line && second->column == first->column + length + 1;
}

static bool is_spaced_out(const flo_entry *list)
{
    const flo_entry *items = list->children.items;
    for (size_t i = 1; i < list->children.count; i++)
        if (items[i].line != items[i - 1].line ||
            items[i].column > items[i - 1].column + strlen(items[i - 1].text) + 1)
            return true;
    return false;
}

/* Whether a key without a value is the rest of the value before it, as in {link: up=1M,down=2M}. */
static bool is_cut_value(const flo_entry *value, const flo_entry *key)
{
    if (value->kind != FLO_ENTRY_TEXT || key->quoted || !flo_entry_is_empty(key + 1) ||
        strchr(key->text, ':'))
        return false;
    return strchr(key->text, '=') ? strchr(value->text, '=') != NULL
                                  : key->column <= value->column + strlen(value->text) + 1;
}

/* Inside brackets and braces, YAML ends a text at every comma. */
static bool check_commas(const flo_entry *collection)
{
    const flo_entry *items = collection->children.items;
    const size_t count = collection->children.count;
    const bool map = collection->kind == FLO_ENTRY_MAP, spaced = is_spaced_out(collection);
    for (size_t i = 0; i < count; i++) {
        const flo_entry *item = &items[i];
        const bool key = map && i % 2 == 0, last = i + 1 == count;
        if (item->quoted)
            continue;
        if (!last && !key && is_unclosed(item->text))
            return flo_fault(item,
                             "a comma inside YAML %s ends the value at '%.60s'; put the expression in quotes",
                             map ? "braces" : "brackets", item->text);
        if (!last && !key && (map || spaced) && is_cut_number(item, item + 1))
            return flo_fault_at(item, strlen(item->text),
                                "'%.30s,%.30s' looks like a decimal comma; write a decimal point%s",
                                item->text, item[1].text, map ? "" : ", or a space after the comma");
        if (map && !last && !key && is_cut_value(item, item + 1))
            return flo_fault(item,
                             "a comma inside YAML braces ends the value at '%.60s'; put the value in quotes",
                             item->text);
        if (key && !last && flo_entry_is_empty(item + 1) && strpbrk(item->text, ":="))
            return flo_fault_at(item, strcspn(item->text, ":="),
                                "write 'name: value', with a colon and a space after it");
    }
    return true;
}

/* Outside braces, a value such as 0,5 reaches its reader whole, and only a title could mean it. */
static bool check_decimal_commas(const flo_entry *map)
{
    for (size_t i = 0; i < flo_entry_pairs(map); i++) {
        const flo_entry *value = flo_entry_value(map, i);
        const char *text = value->text, *digits = text + (*text == '-');
        const char *comma = digits + strspn(digits, "0123456789");
        if (!value->quoted && comma > digits && *comma == ',' && isdigit((unsigned char)comma[1]) &&
            !comma[1 + strspn(comma + 1, "0123456789eE+-")] &&
            strcmp(flo_entry_key(map, i)->text, "title") != 0)
            return flo_fault_at(
                value, (size_t)(comma - text),
                "'%.60s' looks like a decimal comma; write a decimal point, or a list in brackets", text);
    }
    return true;
}

static int by_text_then_place(const void *left, const void *right)
{
    const flo_entry *a = *(const flo_entry *const *)left, *b = *(const flo_entry *const *)right;
    const int order = strcmp(a->text, b->text);
    return order ? order : (a > b) - (a < b);
}

static bool check_keys(const flo_entry *map)
{
    const size_t count = flo_entry_pairs(map);
    const flo_entry **keys = flo_alloc(count, sizeof *keys);
    for (size_t i = 0; i < count; i++)
        keys[i] = flo_entry_key(map, i);
    qsort(keys, count, sizeof *keys, by_text_then_place);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        if (keys[i]->kind != FLO_ENTRY_TEXT)
            ok = flo_fault(keys[i], "a key must be a name");
        else if (i > 0 && strcmp(keys[i - 1]->text, keys[i]->text) == 0)
            ok = flo_fault(keys[i], "'%.60s' is given twice, first on line %zu", keys[i]->text,
                           keys[i - 1]->line + 1);
    }
    free(keys);
    return ok;
}

static bool check_plain(const flo_entry *entry, const yaml_char_t *anchor, const yaml_char_t *tag)
{
    if (anchor)
        return flo_fault(
            entry,
            "YAML anchors and aliases (& and *) are not allowed; name the value with a parameter or a let");
    return !tag || flo_fault(entry, "YAML tags (!) are not allowed; the negation of a condition is 'not'");
}

static bool read_text(const yaml_event_t *event, flo_entry *entry)
{
    const char *value = (const char *)event->data.scalar.value;
    const yaml_scalar_style_t style = event->data.scalar.style;
    if (!check_plain(entry, event->data.scalar.anchor, event->data.scalar.tag))
        return false;
    if (strlen(value) != event->data.scalar.length)
        return flo_fault(entry, "a text may not hold a NUL character");
    entry->quoted = style == YAML_SINGLE_QUOTED_SCALAR_STYLE || style == YAML_DOUBLE_QUOTED_SCALAR_STYLE;
    entry->block = style == YAML_LITERAL_SCALAR_STYLE || style == YAML_FOLDED_SCALAR_STYLE;
    free(entry->text);
    entry->text = flo_copy_text(value);
    return true;
}

/* Reads the entry that the current event starts. */
static bool read_entry(loader *load, flo_entry *entry, unsigned depth)
{
    const yaml_event_t *event = &load->event;
    *entry = entry_at(load->source, event->start_mark);
    entry->text = flo_copy_text("");
    if (event->type == YAML_SCALAR_EVENT)
        return read_text(event, entry);
    if (event->type == YAML_ALIAS_EVENT)
        return check_plain(entry, event->data.alias.anchor, NULL);
    if (depth == FLO_DOCUMENT_DEPTH_MAX)
        return flo_fault(entry, "entries are nested deeper than the limit of %d", FLO_DOCUMENT_DEPTH_MAX);
    const bool map = event->type == YAML_MAPPING_START_EVENT;
    entry->kind = map ? FLO_ENTRY_MAP : FLO_ENTRY_LIST;
    entry->flow = map ? event->data.mapping_start.style == YAML_FLOW_MAPPING_STYLE
                      : event->data.sequence_start.style == YAML_FLOW_SEQUENCE_STYLE;
    if (!(map ? check_plain(entry, event->data.mapping_start.anchor, event->data.mapping_start.tag)
              : check_plain(entry, event->data.sequence_start.anchor, event->data.sequence_start.tag)))
        return false;
    while (next_event(load)) {
        if (event->type == YAML_MAPPING_END_EVENT || event->type == YAML_SEQUENCE_END_EVENT)
            return (entry->flow ? check_commas(entry) : check_decimal_commas(entry)) && check_keys(entry);
        if (!read_entry(load, FLO_PUSH(entry->children), depth + 1))
            break;
    }
    return false;
}

static bool read_stream(loader *load, flo_entry *root)
{
    bool ok = true;
    while (ok && load->event.type != YAML_STREAM_END_EVENT) {
        ok = next_event(load);
        if (!ok || load->event.type != YAML_DOCUMENT_START_EVENT)
            continue;
        flo_entry document = {0};
        const flo_entry start = entry_at(load->source, load->event.start_mark);
        ok = next_event(load) && read_entry(load, &document, 0);
        if (ok && flo_entry_is_empty(root)) {
            flo_entry_clear(root);
            *root = document;
            continue;
        }
        if (ok && !flo_entry_is_empty(&document))
            ok = flo_fault(&start, "a second YAML document starts here, but a file holds only one");
        flo_entry_clear(&document);
    }
    return ok;
}

/* libyaml trips over harmless tabs: after a dash, before a comment, on a blank line. A space keeps
 * every column where it was. Tabs that indent something stay, as their width is anyone's guess.
 * The fence of a block pasted from Markdown becomes a comment. */
static char *without_harmless_marks(const char *text)
{
    char *copy = flo_copy_text(text);
    for (char *at = copy; *at; at += *at == '\n') {
        if (flo_text_is_fence(at))
            *at = '#';
        const size_t indent = strspn(at, " \t");
        if (!strchr("#\n", at[indent]))
            at += indent;
        for (; *at && *at != '\n'; at++)
            if (*at == '\t')
                *at = ' ';
    }
    return copy;
}

bool flo_document_read(const flo_source *source, flo_entry *root)
{
    *root = (flo_entry){.source = source, .text = flo_copy_text("")};
    loader load = {.source = source};
    if (!yaml_parser_initialize(&load.parser))
        return flo_fault(root, "out of memory");
    char *text = without_harmless_marks(source->text);
    yaml_parser_set_encoding(&load.parser, YAML_UTF8_ENCODING);
    yaml_parser_set_input_string(&load.parser, (const unsigned char *)text, strlen(text));
    const bool ok = read_stream(&load, root);
    yaml_event_delete(&load.event);
    yaml_parser_delete(&load.parser);
    free(text);
    return ok;
}
