/* What a container, a service manager or a batch system allows this process: the tightest limit of
 * its control group and of those above it, in either version of the kernel's interface. */
#ifndef FLO_COMMON_CGROUP_H
#define FLO_COMMON_CGROUP_H

/* Each is infinity where there is no limit. `root` goes before /proc and /sys: "" but in tests. */
double flo_cgroup_cores(const char *root);
double flo_cgroup_memory_bytes(const char *root);

#endif
