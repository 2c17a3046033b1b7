#include "common/cgroup.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/folder.h"
#include "common/memory.h"

typedef double gauge(const char *group);

/* "max" and -1 mean that there is no limit. */
static double read_limit(const char *group, const char *name)
{
    const double limit = strtod(flo_folder_line(group, name).text, NULL);
    return limit > 0 && limit < 0x1p62 ? limit : INFINITY;
}

static double cores_of(const char *group)
{
    const flo_first_line both = flo_folder_line(group, "cpu.max");
    const char *space = strchr(both.text, ' ');
    const double period = space ? strtod(space, NULL) : read_limit(group, "cpu.cfs_period_us");
    const double quota = read_limit(group, space ? "cpu.max" : "cpu.cfs_quota_us");
    return isfinite(period) && period > 0 ? quota / period : INFINITY;
}

static double memory_of(const char *group)
{
    return fmin(fmin(read_limit(group, "memory.max"), read_limit(group, "memory.high")),
                read_limit(group, "memory.limit_in_bytes"));
}

static double least_above(const char *root, const char *mount, char *path, gauge *measure)
{
    double least = INFINITY;
    for (char *end = strchr(path, '\0'); end; end = strrchr(path, '/')) {
        *end = '\0';
        char *group = flo_format("%s/sys/fs/cgroup/%s%s", root, mount, path);
        least = fmin(least, measure(group));
        free(group);
    }
    return least;
}

static bool lists(char *controllers, const char *wanted)
{
    for (const char *one; (one = strsep(&controllers, ","));)
        if (strcmp(one, wanted) == 0)
            return true;
    return false;
}

/* Each line is NUMBER:CONTROLLERS:PATH, and version 2 names no controllers. */
static double least_limit(const char *root, const char *controller, gauge *measure)
{
    char *name = flo_format("%s/proc/self/cgroup", root);
    FILE *file = fopen(name, "re");
    free(name);
    if (!file)
        return INFINITY;
    double least = INFINITY;
    for (char line[4096]; fgets(line, sizeof line, file);) {
        char *path = line;
        line[strcspn(line, "\n")] = '\0';
        strsep(&path, ":");
        char *controllers = strsep(&path, ":");
        if (path && !*controllers)
            least = fmin(least, least_above(root, "", path, measure));
        else if (path && lists(controllers, controller))
            least = fmin(least, least_above(root, controller, path, measure));
    }
    fclose(file);
    return least;
}

double flo_cgroup_cores(const char *root)
{
    return least_limit(root, "cpu", cores_of);
}

double flo_cgroup_memory_bytes(const char *root)
{
    return least_limit(root, "memory", memory_of);
}
