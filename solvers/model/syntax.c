/* A recursive-descent parser. From loosest to tightest: or, and, not, comparisons, sums, products,
 * signs, powers. Each function returns the position of its form, or 0 after reporting a fault. */
#include "solvers/model/syntax.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "solvers/model/token.h"
#include "solvers/network/network.h"

typedef struct {
    flo_syntax *syntax;
    const flo_entry *entry;
    flo_token token, previous;
    unsigned depth, sums;
    const char *indices[FLO_INDICES_MAX + FLO_NESTING_MAX]; /* The names of those `sums` ranges and sums. */
} parser;

typedef size_t rule(parser *parse);
static rule disjunction, signed_term;

static bool advance(parser *parse)
{
    parse->previous = parse->token;
    return flo_token_read(parse->entry, parse->token.offset + parse->token.length, &parse->token);
}

static bool at(const parser *parse, const char *text)
{
    return flo_token_is(parse->entry, &parse->token, text);
}

static const char *text_of(const parser *parse, const flo_token *token)
{
    return parse->entry->text + token->offset;
}

static flo_form *form_at(const parser *parse, size_t position)
{
    return &parse->syntax->forms.items[position];
}

static size_t add(parser *parse, const flo_token *token, flo_form form)
{
    form.offset = token->offset;
    form.length = token->length;
    *FLO_PUSH(parse->syntax->forms) = form;
    return parse->syntax->forms.count - 1;
}

/* Passes on a child's failure. */
static size_t add_pair(parser *parse, const flo_token *token, flo_form form, size_t first, size_t second)
{
    if (!first || !second)
        return 0;
    form_at(parse, first)->sibling = second;
    form.child = first;
    return add(parse, token, form);
}

static bool at_decimal_comma(const parser *parse)
{
    const char *comma = text_of(parse, &parse->token);
    return at(parse, ",") && parse->previous.kind == FLO_TOKEN_NUMBER && isdigit((unsigned char)comma[-1]) &&
           isdigit((unsigned char)comma[1]);
}

/* Reports the token that follows a whole operand where `expected` should. */
static bool refuse_follower(const parser *parse, const char *expected)
{
    const flo_token *token = &parse->token, *previous = &parse->previous;
    const int length = (int)token->length;
    const char *text = text_of(parse, token);
    if (token->kind == FLO_TOKEN_END)
        return flo_fault_at(parse->entry, token->offset, "expected %s before the end", expected);
    if (at_decimal_comma(parse))
        return flo_fault_at(parse->entry, token->offset,
                            "this looks like a decimal comma; write a decimal point");
    if (token->kind == FLO_TOKEN_NAME || at(parse, "("))
        return flo_fault_at(parse->entry, token->offset,
                            "an operator is missing before '%.*s'; a product is written %.*s*%.*s", length,
                            text, (int)previous->length, text_of(parse, previous), length, text);
    if (token->kind == FLO_TOKEN_NUMBER)
        return flo_fault_at(parse->entry, token->offset, "an operator is missing before '%.*s'", length,
                            text);
    return flo_fault_at(parse->entry, token->offset, "expected %s, not '%.*s'%s", expected, length, text,
                        at(parse, "=") ? "; a comparison is written '=='" : "");
}

static bool expect(parser *parse, const char *text)
{
    if (at(parse, text))
        return advance(parse);
    char quoted[8];
    snprintf(quoted, sizeof quoted, "'%s'", text);
    return refuse_follower(parse, quoted);
}

static bool close_parenthesis(parser *parse, size_t opened_at)
{
    if (parse->token.kind == FLO_TOKEN_END)
        return flo_fault_at(parse->entry, opened_at, "this '(' is never closed by a ')'");
    return expect(parse, ")");
}

/* Every cycle among the rules passes through here. */
static size_t nested(parser *parse, rule *inner)
{
    if (parse->depth == FLO_NESTING_MAX)
        return flo_fault_at(parse->entry, parse->token.offset,
                            "the expression is nested deeper than the limit of %d", FLO_NESTING_MAX);
    parse->depth++;
    const size_t form = inner(parse);
    parse->depth--;
    return form;
}

/* i in A..B, which brings the index into force. The form's children are the two ends. */
static size_t range(parser *parse, const flo_token *place, flo_form_kind kind, const char *usage)
{
    const flo_token index = parse->token;
    if (index.kind != FLO_TOKEN_NAME)
        return flo_fault_at(parse->entry, index.offset, "%s", usage);
    if (!advance(parse))
        return 0;
    if (!at(parse, "in"))
        return flo_fault_at(parse->entry, parse->token.offset, "%s", usage);
    const size_t first = advance(parse) ? nested(parse, disjunction) : 0;
    const size_t last = first && expect(parse, "..") ? nested(parse, disjunction) : 0;
    const size_t form = add_pair(parse, place, (flo_form){.kind = kind, .index = parse->sums}, first, last);
    if (form)
        parse->indices[parse->sums++] = text_of(parse, &index);
    return form;
}

/* i in A..B, e) */
static size_t sum(parser *parse, const flo_token *name, size_t opened_at)
{
    const size_t form = range(parse, name, FLO_FORM_SUM, "a sum is written sum(i in 1..n, term)");
    if (!form || !expect(parse, ","))
        return 0;
    const size_t body = nested(parse, disjunction);
    parse->sums--;
    if (!body || !close_parenthesis(parse, opened_at))
        return 0;
    form_at(parse, form_at(parse, form_at(parse, form)->child)->sibling)->sibling = body;
    return form;
}

static bool check_count(const parser *parse, const flo_token *name, const flo_function *function,
                        unsigned count, bool cut_number)
{
    const bool plain = function->kind == FLO_FORM_APPLY;
    const unsigned least = plain ? flo_op_arity(function->op) : 1;
    const unsigned most =
        plain || function->kind == FLO_FORM_DER || function->kind == FLO_FORM_MIXED ? least : 2;
    if (count >= least && count <= most)
        return true;
    return flo_fault_at(parse->entry, name->offset, "%s takes %s%u argument%s, not %u%s", function->name,
                        least < most ? "1 or " : "", most, most > 1 ? "s" : "", count,
                        cut_number && count > most ? "; write a decimal point, not a decimal comma" : "");
}

static const flo_function *find_function(const parser *parse, const flo_token *name)
{
    char text[FLO_NAME_BYTES_MAX + 1] = {0};
    memcpy(text, text_of(parse, name), name->length);
    const flo_function *function = flo_function_find(text);
    if (!function)
        flo_function_refuse(parse->entry, name->offset, text);
    return function;
}

static size_t call(parser *parse, const flo_token *name)
{
    const flo_function *function = find_function(parse, name);
    const size_t opened_at = parse->token.offset;
    if (!function || !advance(parse))
        return 0;
    if (function->kind == FLO_FORM_SUM)
        return sum(parse, name, opened_at);
    const size_t form =
        add(parse, name, (flo_form){.kind = function->kind, .op = function->op, .index = function->axis});
    unsigned count = 0;
    bool cut_number = false;
    for (size_t last = 0; count == 0 ? !at(parse, ")") : at(parse, ","); count++) {
        cut_number |= at_decimal_comma(parse);
        const size_t argument = count == 0 || advance(parse) ? nested(parse, disjunction) : 0;
        if (!argument)
            return 0;
        *(last ? &form_at(parse, last)->sibling : &form_at(parse, form)->child) = argument;
        last = argument;
    }
    return close_parenthesis(parse, opened_at) && check_count(parse, name, function, count, cut_number) ? form
                                                                                                        : 0;
}

static size_t subscripted(parser *parse, const flo_token *name)
{
    const size_t form = add(parse, name, (flo_form){.kind = FLO_FORM_NAME});
    for (size_t last = 0; !last || at(parse, ","); form_at(parse, form)->index++) {
        const size_t subscript = advance(parse) ? nested(parse, disjunction) : 0;
        if (!subscript)
            return 0;
        *(last ? &form_at(parse, last)->sibling : &form_at(parse, form)->child) = subscript;
        last = subscript;
    }
    if (!expect(parse, "]"))
        return 0;
    if (at(parse, "["))
        return flo_fault_at(parse->entry, parse->token.offset, "two indices are written w[i,k]");
    return form;
}

static size_t named(parser *parse, const flo_token *name)
{
    if (at(parse, "["))
        return subscripted(parse, name);
    for (unsigned i = parse->sums; i-- > 0;)
        if (flo_token_name_length(parse->indices[i]) == name->length &&
            memcmp(parse->indices[i], text_of(parse, name), name->length) == 0)
            return add(parse, name, (flo_form){.kind = FLO_FORM_INDEX, .index = i});
    return add(parse, name, (flo_form){.kind = FLO_FORM_NAME});
}

static size_t operand(parser *parse)
{
    const flo_token token = parse->token;
    if (token.kind == FLO_TOKEN_END)
        return flo_fault_at(parse->entry, token.offset, "expected a number, a name or '(' before the end");
    if (token.kind == FLO_TOKEN_SIGN && !at(parse, "("))
        return flo_fault_at(parse->entry, token.offset, "expected a number, a name or '(', not '%.*s'%s",
                            (int)token.length, text_of(parse, &token),
                            at(parse, "[") ? "; only ( and ) group" : "");
    if (!advance(parse))
        return 0;
    if (token.kind == FLO_TOKEN_NUMBER)
        return add(parse, &token, (flo_form){.kind = FLO_FORM_NUMBER, .value = token.value});
    if (token.kind == FLO_TOKEN_NAME)
        return at(parse, "(") ? call(parse, &token) : named(parse, &token);
    const size_t inner = nested(parse, disjunction);
    return inner && close_parenthesis(parse, token.offset) ? inner : 0;
}

static size_t power(parser *parse)
{
    const size_t base = operand(parse);
    if (!base || !(at(parse, "^") || at(parse, "**")))
        return base;
    const flo_token sign = parse->token;
    const size_t exponent = advance(parse) ? nested(parse, signed_term) : 0;
    return add_pair(parse, &sign, (flo_form){.kind = FLO_FORM_APPLY, .op = FLO_OP_POWER}, base, exponent);
}

static size_t prefixed(parser *parse, flo_op op, rule *inner)
{
    const flo_token sign = parse->token;
    const size_t argument = advance(parse) ? nested(parse, inner) : 0;
    return argument ? add(parse, &sign, (flo_form){.kind = FLO_FORM_APPLY, .op = op, .child = argument}) : 0;
}

static size_t signed_term(parser *parse)
{
    if (at(parse, "+"))
        return advance(parse) ? nested(parse, signed_term) : 0;
    return at(parse, "-") ? prefixed(parse, FLO_OP_NEGATE, signed_term) : power(parse);
}

typedef struct {
    const char *sign;
    flo_op op;
    bool swapped;
} joint;

/* The one of `joints`, which end with a NULL sign, that comes next. */
static const joint *next_joint(const parser *parse, const joint *joints)
{
    for (; joints->sign; joints++)
        if (at(parse, joints->sign))
            return joints;
    return NULL;
}

static size_t chain(parser *parse, rule *link, const joint *joints)
{
    const size_t first = link(parse);
    if (!first || !next_joint(parse, joints))
        return first;
    const size_t form = add(parse, &parse->token, (flo_form){.kind = FLO_FORM_CHAIN, .child = first});
    size_t last = first;
    for (const joint *next = next_joint(parse, joints); next; next = next_joint(parse, joints)) {
        const size_t added = advance(parse) ? link(parse) : 0;
        if (!added)
            return 0;
        form_at(parse, added)->joint = next->op;
        form_at(parse, last)->sibling = added;
        last = added;
    }
    return form;
}

static size_t product(parser *parse)
{
    static const joint joints[] = {{"*", FLO_OP_MULTIPLY, false}, {"/", FLO_OP_DIVIDE, false}, {0}};
    return chain(parse, signed_term, joints);
}

static size_t arithmetic(parser *parse)
{
    static const joint joints[] = {{"+", FLO_OP_ADD, false}, {"-", FLO_OP_SUBTRACT, false}, {0}};
    return chain(parse, product, joints);
}

static size_t comparison(parser *parse)
{
    static const joint joints[] = {{"<", FLO_OP_LESS, false},
                                   {"<=", FLO_OP_LESS_EQUAL, false},
                                   {">", FLO_OP_LESS, true},
                                   {">=", FLO_OP_LESS_EQUAL, true},
                                   {"==", FLO_OP_EQUAL, false},
                                   {"!=", FLO_OP_NOT_EQUAL, false},
                                   {0}};
    const size_t left = arithmetic(parse);
    const joint *relation = left ? next_joint(parse, joints) : NULL;
    if (!relation)
        return left;
    const flo_token sign = parse->token;
    const size_t right = advance(parse) ? arithmetic(parse) : 0;
    if (right && next_joint(parse, joints))
        return flo_fault_at(parse->entry, parse->token.offset,
                            "comparisons do not chain; write 'a < b and b < c'");
    return add_pair(parse, &sign, (flo_form){.kind = FLO_FORM_APPLY, .op = relation->op},
                    relation->swapped ? right : left, relation->swapped ? left : right);
}

static size_t negation(parser *parse)
{
    return at(parse, "not") ? prefixed(parse, FLO_OP_NOT, negation) : comparison(parse);
}

static size_t conjunction(parser *parse)
{
    static const joint joints[] = {{"and", FLO_OP_AND, false}, {0}};
    return chain(parse, negation, joints);
}

static size_t disjunction(parser *parse)
{
    static const joint joints[] = {{"or", FLO_OP_OR, false}, {0}};
    return chain(parse, conjunction, joints);
}

static size_t equation(parser *parse)
{
    const size_t left = disjunction(parse);
    const flo_token sign = parse->token;
    if (left && sign.kind == FLO_TOKEN_END)
        return flo_fault(
            parse->entry,
            "an equation needs one '='; if this line continues the one above, indent it further");
    const size_t right = left && expect(parse, "=") ? disjunction(parse) : 0;
    if (right && at(parse, "="))
        return flo_fault_at(parse->entry, parse->token.offset,
                            "an equation has one '='; start each on a line of its own with '- '");
    return add_pair(parse, &sign, (flo_form){.kind = FLO_FORM_EQUATION}, left, right);
}

/* Ranges with commas between them, until `most` indices are in force. */
static size_t ranges(parser *parse, unsigned most, const char *usage)
{
    size_t first = 0;
    for (size_t last = 0; !last || at(parse, ",");) {
        if (!advance(parse))
            return 0;
        const flo_token place = parse->token;
        if (parse->sums == most)
            return flo_fault_at(parse->entry, place.offset, "there are more indices than the limit of %u",
                                most);
        const size_t next = range(parse, &place, FLO_FORM_RANGE, usage);
        if (!next)
            return 0;
        *(last ? &form_at(parse, last)->sibling : &first) = next;
        last = next;
    }
    return first;
}

static size_t loop(parser *parse)
{
    static const char usage[] = "expected an equation, or a loop such as 'for i in 1..n:'";
    if (!at(parse, "for"))
        return flo_fault(parse->entry, "%s", usage);
    return ranges(parse, FLO_INDICES_MAX, usage);
}

static size_t array(parser *parse)
{
    const size_t first =
        advance(parse)
            ? ranges(parse, FLO_RANK_MAX, "an array is declared once, as in 'w[i in 1..n]: if(i == 1, 1, 0)'")
            : 0;
    for (size_t i = 0, ended = 0; first && i < parse->syntax->forms.count; i++) {
        const flo_form *form = form_at(parse, i);
        ended += form->kind == FLO_FORM_RANGE;
        if (form->kind == FLO_FORM_INDEX && form->index < ended)
            return flo_fault_at(parse->entry, form->offset,
                                "an array is rectangular: its ranges may use only parameters");
    }
    return first && expect(parse, "]") ? first : 0;
}

/* Leaves in *indices those that are in force at the end. */
static bool parse_all(const flo_entry *entry, rule *top, flo_indices *indices, flo_syntax *syntax)
{
    *syntax = (flo_syntax){.entry = entry};
    if (entry->kind != FLO_ENTRY_TEXT)
        return flo_fault(entry, "expected an expression, but to YAML this is %s",
                         entry->kind == FLO_ENTRY_LIST ? "a list, for its leading '[' or '- '"
                                                       : "a map, for its '{' or ': '");
    if (!entry->text[0])
        return flo_fault(entry, "a value is missing");
    *FLO_PUSH(syntax->forms) = (flo_form){0};
    parser parse = {.syntax = syntax, .entry = entry, .sums = indices->count};
    memcpy(parse.indices, indices->names, sizeof indices->names);
    syntax->root = advance(&parse) ? nested(&parse, top) : 0;
    if (!syntax->root)
        return false;
    memcpy(indices->names, parse.indices, sizeof indices->names);
    indices->count = parse.sums;
    return parse.token.kind == FLO_TOKEN_END || refuse_follower(&parse, "an operator");
}

bool flo_syntax_within(const flo_entry *entry, const flo_indices *indices, bool is_equation,
                       flo_syntax *syntax)
{
    flo_indices own = *indices;
    return parse_all(entry, is_equation ? equation : disjunction, &own, syntax);
}

bool flo_syntax_expression(const flo_entry *entry, flo_syntax *syntax)
{
    return flo_syntax_within(entry, &(flo_indices){0}, false, syntax);
}

bool flo_syntax_equation(const flo_entry *entry, flo_syntax *syntax)
{
    return flo_syntax_within(entry, &(flo_indices){0}, true, syntax);
}

bool flo_syntax_loop(const flo_entry *entry, flo_indices *indices, flo_syntax *syntax)
{
    return parse_all(entry, loop, indices, syntax);
}

bool flo_syntax_declaration(const flo_entry *entry, char **name, flo_indices *indices, flo_syntax *syntax)
{
    flo_token token;
    *syntax = (flo_syntax){.entry = entry};
    if (!flo_token_read(entry, 0, &token))
        return false;
    const char *rest = entry->text + token.length;
    if (token.kind != FLO_TOKEN_NAME || token.offset > 0 || (*rest && rest[strspn(rest, " ")] != '['))
        return flo_fault(
            entry,
            "'%.60s' cannot be a name: a name holds letters, digits and '_', does not start with a "
            "digit, and is not and, or or not",
            entry->text);
    *name = flo_format("%.*s", (int)token.length, entry->text);
    return !*rest || parse_all(entry, array, indices, syntax);
}
