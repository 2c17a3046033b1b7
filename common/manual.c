#include "common/manual.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A line of roff: the request as it is, and then text that means nothing to roff. */
__attribute__((format(printf, 2, 3))) static void roff(const char *request, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text;
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0)
        return;
    static const char special[] = "-\\'\"~^`";
    static const char *const escapes[] = {"\\-", "\\e", "\\(aq", "\\(dq", "\\(ti", "\\(ha", "\\(ga"};
    printf("%s\\&", request);
    for (const char *at = text; *at; at++)
        if (strchr(special, *at))
            fputs(escapes[strchr(special, *at) - special], stdout);
        else
            putchar(*at);
    putchar('\n');
    free(text);
}

static void page_command(const flo_cli *program, const flo_command *command)
{
    roff(".SS ", "%s %s", command->name, command->operands);
    roff("", "%s.", command->summary);
    const flo_option *option;
    for (size_t i = 0; (option = flo_command_option(command, i)); i++) {
        roff(".TP\n.B ", "%s", flo_option_usage(option).text);
        roff("", "%s", option->help);
    }
    for (const flo_option *key = command->keys; key && key->name; key++) {
        roff(".TP\n.B ", "%s", key->name);
        roff("", "%s (default: %s)", key->help, key->value);
    }
    roff(".PP\nExample:\n.B ", "%s %s %s", program->name, command->name, command->example);
}

void flo_manual_page(const flo_cli *program)
{
    printf(".TH ");
    for (const char *at = program->name; *at; at++)
        putchar(toupper((unsigned char)*at));
    printf(" 1 \"\" \"Flotilla %s\"\n.nh\n.ad l\n", FLO_VERSION);
    printf(".SH NAME\n%s \\- %c%.*s\n", program->name, tolower((unsigned char)*program->summary),
           (int)strlen(program->summary) - 2, program->summary + 1);
    roff(".SH SYNOPSIS\n.B ", "%s", program->name);
    puts(".I COMMAND\n.RI [ OPTION ...]\n.SH COMMANDS");
    for (size_t i = 0; i < program->command_count; i++)
        page_command(program, program->commands[i]);
    puts(".SH EXIT STATUS\n0 when done, 1 if it failed, and 2 for bad input or usage.");
    roff(".SH SEE ALSO\nThe guides in\n.I ", "/usr/share/doc/%s", program->name);
}

static void complete_command(const flo_command *command)
{
    const flo_option *option;
    printf("    %s)\n        options='--help", command->name);
    for (size_t i = 0; (option = flo_command_option(command, i)); i++)
        printf(" --%s", option->name);
    printf("'\n        keys='");
    for (const flo_option *key = command->keys; key && key->name; key++)
        printf("%s ", key->name);
    printf("'\n        ;;\n");
}

void flo_manual_completion(const flo_cli *program)
{
    char function[64];
    snprintf(function, sizeof function, "_%s", program->name);
    for (char *dash; (dash = strchr(function, '-'));)
        *dash = '_';
    printf("# Completion of %s for bash. Where it offers nothing, bash offers files.\n"
           "%s() {\n    local word=${COMP_WORDS[COMP_CWORD]} options='' keys='' words=''\n"
           "    case ${COMP_WORDS[1]} in\n",
           program->name, function);
    for (size_t i = 0; i < program->command_count; i++)
        complete_command(program->commands[i]);
    printf("    esac\n    if ((COMP_CWORD == 1)); then\n        words='--help --version");
    for (size_t i = 0; i < program->command_count; i++)
        printf(" %s", program->commands[i]->name);
    printf("'\n    elif [[ $word == -* ]]; then\n        words=$options\n"
           "    elif ((COMP_CWORD == 2)); then\n        words=$keys\n    fi\n"
           "    mapfile -t COMPREPLY < <(compgen -W \"$words\" -- \"$word\")\n}\n"
           "complete -o default -F %s %s\n",
           function, program->name);
}
