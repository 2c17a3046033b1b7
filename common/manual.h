/* A program's manual page and its completion for bash, written from its table of commands so that
 * neither can go stale. Both go to standard output. */
#ifndef FLO_COMMON_MANUAL_H
#define FLO_COMMON_MANUAL_H

#include "common/command.h"

void flo_manual_page(const flo_cli *program);
void flo_manual_completion(const flo_cli *program);

#endif
