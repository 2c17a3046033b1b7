#include "coordinator/lab/child.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/memory.h"

flo_status flo_child_find_program(char **path, flo_error *err)
{
    char own[PATH_MAX] = "";
    *path = NULL;
    if (readlink("/proc/self/exe", own, sizeof own - 1) < 0)
        return flo_fail(err, FLO_EIO, "cannot tell where this program is: %s", strerror(errno));
    *path = flo_format("%s/flotilla-client", dirname(own));
    if (access(*path, X_OK) == 0)
        return FLO_OK;
    return flo_fail(err, FLO_EIO, "cannot run %s, which belongs beside this program: %s", *path,
                    strerror(errno));
}

/* We have threads, so only what is safe in a signal handler may come between fork and exec. */
static _Noreturn void become(char *const *words, int log, pid_t parent)
{
    signal(SIGINT, SIG_DFL);
    signal(SIGTERM, SIG_DFL);
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent && dup2(log, STDOUT_FILENO) >= 0 &&
        dup2(log, STDERR_FILENO) >= 0) {
        close_range(STDERR_FILENO + 1, UINT_MAX, 0);
        execv(words[0], words);
    }
    _exit(127);
}

flo_status flo_child_start(char *const *words, const char *log, pid_t *child, flo_error *err)
{
    const int file = open(log, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    const pid_t parent = getpid(), forked = file < 0 ? -1 : fork();
    if (forked == 0)
        become(words, file, parent);
    if (forked < 0)
        flo_error_set(err, "cannot start a client: %s", strerror(errno));
    if (file >= 0)
        close(file);
    *child = forked < 0 ? 0 : forked;
    return forked < 0 ? FLO_EIO : FLO_OK;
}

void flo_child_kill(pid_t *child)
{
    if (*child <= 0)
        return;
    kill(*child, SIGKILL);
    while (waitpid(*child, NULL, 0) < 0 && errno == EINTR)
        continue;
    *child = 0;
}

static void read_last_line(const char *log, char *last, size_t size)
{
    FILE *file = fopen(log, "re");
    if (!file)
        return;
    for (char line[400]; fgets(line, sizeof line, file);)
        if (line[0] != '\n')
            snprintf(last, size, "%.*s", (int)strcspn(line, "\n"), line);
    fclose(file);
}

bool flo_child_ended(pid_t *child, const char *log, flo_error *last_words)
{
    int ending;
    if (*child <= 0 || waitpid(*child, &ending, WNOHANG) != *child)
        return false;
    *child = 0;
    char line[400] = "nothing";
    read_last_line(log, line, sizeof line);
    if (WIFSIGNALED(ending))
        flo_error_set(last_words, "a client died (%s) after saying: %s", strsignal(WTERMSIG(ending)), line);
    else
        flo_error_set(last_words, "a client exited with %d after saying: %s", WEXITSTATUS(ending), line);
    return true;
}
