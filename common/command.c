#include "common/command.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/manual.h"
#include "common/memory.h"
#include "common/number.h"
#include "common/process.h"
#include "common/suggest.h"
#include "common/terminal.h"

const flo_option *flo_command_option(const flo_command *command, size_t index)
{
    for (size_t table = 0; table < FLO_OPTION_TABLES_MAX && command->options[table]; table++)
        for (const flo_option *option = command->options[table]; option->name; option++)
            if (index-- == 0)
                return option;
    return NULL;
}

flo_usage flo_option_usage(const flo_option *option)
{
    flo_usage usage;
    snprintf(usage.text, sizeof usage.text, "%s--%s %s", strcmp(option->name, "output") == 0 ? "-o, " : "",
             option->name, option->value ? option->value : "");
    return usage;
}

static const flo_option *find_option(const flo_command *command, const char *name)
{
    const flo_option *option;
    for (size_t i = 0; (option = flo_command_option(command, i)); i++)
        if (strcmp(option->name, name) == 0)
            break;
    return option;
}

static void list_commands(const flo_cli *program, FILE *stream)
{
    fprintf(stream, "%s\n\nUsage: %s COMMAND [OPTION...]\n\n", program->summary, program->name);
    for (size_t i = 0; i < program->command_count; i++) {
        const flo_command *command = program->commands[i];
        fprintf(stream, "  %s %-*s %s\n", command->name, 15 - (int)strlen(command->name), command->operands,
                command->summary);
    }
    fprintf(stream,
            "\n'%s COMMAND --help' gives a command's options and an example; --version, the release.\n",
            program->name);
}

static void describe_command(const flo_cli *program, const flo_command *command)
{
    printf("Usage: %s %s %s%s[OPTION...]\n\n%s.\n\n", program->name, command->name, command->operands,
           *command->operands ? " " : "", command->summary);
    const flo_option *option;
    for (size_t i = 0; (option = flo_command_option(command, i)); i++)
        printf("  %-22s %s\n", flo_option_usage(option).text, option->help);
    if (command->keys)
        printf("\nKeys, with their defaults:\n");
    for (const flo_option *key = command->keys; key && key->name; key++)
        printf("  %-16s %-6s %s\n", key->name, key->value, key->help);
    printf("\nExample:\n  %s %s %s\n", program->name, command->name, command->example);
}

static flo_status refuse_option(const flo_cli *program, const flo_command *command, const char *word,
                                const char *name, flo_error *err)
{
    for (size_t i = 0; i < program->command_count; i++)
        if (find_option(program->commands[i], name))
            return flo_fail(err, FLO_EINVAL, "--%s is an option of '%s', not of '%s'", name,
                            program->commands[i]->name, command->name);
    FLO_LIST(const char *) names = {0};
    const flo_option *option;
    for (size_t i = 0; (option = flo_command_option(command, i)); i++)
        *FLO_PUSH(names) = option->name;
    const char *nearest = flo_suggest(name + strspn(name, "-"), names.items, names.count);
    free(names.items);
    if (nearest)
        return flo_fail(err, FLO_EINVAL, "unknown option '%.60s'; did you mean '--%s'?", word, nearest);
    return flo_fail(err, FLO_EINVAL, "unknown option '%.60s'; see '%s %s --help'", word, program->name,
                    command->name);
}

/* Reads the option at **rest, and moves *rest to its last word. */
static flo_status take_option(const flo_cli *program, const flo_command *command, char ***rest,
                              flo_given *given, flo_error *err)
{
    const char *word = **rest, *value = strchr(word, '=');
    char name[64];
    if (strcmp(word, "-o") == 0 || strncmp(word, "-o=", 3) == 0) {
        snprintf(name, sizeof name, "output");
    } else {
        const char *start = word + (word[1] == '-' ? 2 : 0);
        snprintf(name, sizeof name, "%.*s", (int)strcspn(start, "="), start);
    }
    const flo_option *option = find_option(command, name);
    if (!option)
        return refuse_option(program, command, word, name, err);
    if (!option->value && value)
        return flo_fail(err, FLO_EINVAL, "--%s takes no value", name);
    if (option->value && !value && (!(*rest)[1] || strncmp((*rest)[1], "--", 2) == 0))
        return flo_fail(err, FLO_EINVAL, "%s needs a value: %s", word, option->value);
    *given = (flo_given){option->name, value ? value + 1 : option->value ? *++*rest : "true"};
    return FLO_OK;
}

static flo_status count_operands(const flo_cli *program, const flo_command *command,
                                 const flo_arguments *arguments, flo_error *err)
{
    size_t least = 0, most = 0;
    for (const char *at = command->operands; *at; at++) {
        const bool starts = at == command->operands || at[-1] == ' ';
        most += starts;
        least += starts && *at != '[';
    }
    if (arguments->operand_count < least)
        return flo_fail(err, FLO_EINVAL, "'%s' needs %s, as in: %s %s %s", command->name, command->operands,
                        program->name, command->name, command->example);
    if (arguments->operand_count > most && !strstr(command->operands, "..."))
        return flo_fail(err, FLO_EINVAL, "unexpected argument '%.24s'; see '%s %s --help'",
                        arguments->operands[most], program->name, command->name);
    return FLO_OK;
}

static flo_status parse(const flo_cli *program, const flo_command *command, char **words,
                        flo_arguments *arguments, flo_error *err)
{
    flo_status status = FLO_OK;
    for (bool options_over = false; status == FLO_OK && *words; words++) {
        if (options_over || (*words)[0] != '-' || (*words)[1] == '\0')
            arguments->operands[arguments->operand_count++] = *words;
        else if (strcmp(*words, "--") == 0)
            options_over = true;
        else
            status =
                take_option(program, command, &words, &arguments->options[arguments->option_count++], err);
    }
    return status == FLO_OK ? count_operands(program, command, arguments, err) : status;
}

static flo_status find_command(const flo_cli *program, const char *name, const flo_command **command,
                               flo_error *err)
{
    const char **names = flo_alloc(program->command_count, sizeof *names);
    *command = NULL;
    for (size_t i = 0; i < program->command_count; i++) {
        names[i] = program->commands[i]->name;
        if (strcmp(names[i], name) == 0)
            *command = program->commands[i];
    }
    const flo_hint hint = flo_suggest_hint(name, names, program->command_count);
    free(names);
    if (!*command && hint.text[0])
        return flo_fail(err, FLO_EINVAL, "unknown command '%.60s'%s", name, hint.text);
    if (!*command)
        return flo_fail(err, FLO_EINVAL, "'%.60s' is not a command, which comes first; see '%s --help'", name,
                        program->name);
    return FLO_OK;
}

static bool asks_for_help(const char *word)
{
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

static flo_status dispatch(const flo_cli *program, size_t count, char **words, flo_error *err)
{
    bool help = asks_for_help(words[0]) || strcmp(words[0], "help") == 0;
    if (strcmp(words[0], "--version") == 0) {
        printf("%s %s\n", program->name, FLO_VERSION);
        return FLO_OK;
    }
    if (strcmp(words[0], "--man") == 0 || strcmp(words[0], "--completion") == 0) {
        (words[0][2] == 'm' ? flo_manual_page : flo_manual_completion)(program);
        return FLO_OK;
    }
    if (help && count == 1) {
        list_commands(program, stdout);
        return FLO_OK;
    }
    const flo_command *command;
    flo_status status = find_command(program, words[help], &command, err);
    if (status != FLO_OK)
        return status;
    for (size_t i = 1; i < count && strcmp(words[i], "--") != 0; i++)
        help = help || asks_for_help(words[i]);
    if (help) {
        describe_command(program, command);
        return FLO_OK;
    }
    flo_arguments arguments = {.operands = flo_alloc(count, sizeof *arguments.operands),
                               .options = flo_alloc(count, sizeof *arguments.options),
                               .began = flo_clock_now()};
    status = parse(program, command, words + 1, &arguments, err);
    if (status == FLO_OK)
        status = command->run(&arguments, err);
    free(arguments.operands);
    free(arguments.options);
    return status;
}

/* Whether it starts with FILE:LINE:COLUMN, which editors look for at the start of a line. */
static bool has_place(const char *text)
{
    const char *at = strstr(text, ": ");
    for (int numbers = 0; at && numbers < 2; numbers++) {
        const char *end = at;
        while (at > text && isdigit((unsigned char)at[-1]))
            at--;
        at = at < end && at > text && at[-1] == ':' ? at - 1 : NULL;
    }
    return at != NULL;
}

int flo_cli_run(const flo_cli *program, int argc, char **argv)
{
    flo_process_prepare();
    if (argc < 2) {
        list_commands(program, stderr);
        return flo_exit_status(FLO_EINVAL);
    }
    flo_error err = {""};
    flo_status status = dispatch(program, (size_t)argc - 1, argv + 1, &err);
    if (status == FLO_OK && (fflush(stdout) != 0 || ferror(stdout)))
        status = flo_fail(&err, FLO_EIO, "cannot write to standard output: %s", strerror(errno));
    if (status == FLO_EIO && flo_interrupted()) /* The signal cut a write short. */
        flo_error_set(&err, "interrupted");
    if (status != FLO_OK && has_place(err.text))
        flo_say("%s", err.text);
    else if (status != FLO_OK)
        flo_say("%s: %s", program->name, err.text);
    return flo_exit_status(status);
}

const char *flo_argument(const flo_arguments *arguments, const char *name)
{
    for (size_t i = arguments->option_count; i-- > 0;)
        if (strcmp(arguments->options[i].name, name) == 0)
            return arguments->options[i].value;
    return NULL;
}

flo_status flo_argument_real(const flo_arguments *arguments, const char *name, double low, double high,
                             double *value, flo_error *err)
{
    const char *text = flo_argument(arguments, name);
    if (!text || (flo_number_parse(text, value) && *value >= low && *value <= high))
        return FLO_OK;
    return flo_fail(err, FLO_EINVAL, "--%s takes a number from %g to %g, not '%.60s'", name, low, high, text);
}

bool flo_whole_parse(const char *text, uint64_t *value)
{
    char *end;
    errno = 0;
    *value = strtoull(text, &end, 10);
    return isdigit((unsigned char)*text) && !*end && errno == 0;
}

flo_status flo_argument_whole(const flo_arguments *arguments, const char *name, uint64_t low, uint64_t high,
                              uint64_t *value, flo_error *err)
{
    const char *text = flo_argument(arguments, name);
    if (!text || (flo_whole_parse(text, value) && *value >= low && *value <= high))
        return FLO_OK;
    return flo_fail(err, FLO_EINVAL, "--%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not '%.60s'",
                    name, low, high, text);
}
