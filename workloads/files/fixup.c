// SPDX-License-Identifier: MIT
// Reads the driver's files in sysfs, and those under its arguments in debugfs and procfs. It writes back what it read.
#define _GNU_SOURCE
#include <fnmatch.h>
#include <ftw.h>
#include <sys/mount.h>

#include "../workload.h"

enum { PATIENCE = 1000, OPEN_DIRECTORIES = 16 };

// These would take the device away.
static const char DESTRUCTIVE[] = "@(*delete*|*remove*|*bind|new_id|uevent)";
// These are the kernel's own, and so are the files that it gives every PCI device.
static const char KERNELS_DIRECTORIES[] = "@(power|queues|queue|mq|trace|integrity|statistics|msi_irqs|link)";
static const char KERNELS_FILES[] =
    "@(config|resource*|rom|vpd|rescan|reset|reset_method|enable|driver_override|"
    "numa_node|msi_bus|broken_parity_status|d3cold_allowed|sriov_*)";

static int matches(const char *pattern, const char *name) { return fnmatch(pattern, name, FNM_EXTMATCH) == 0; }

static void use_file(const char *path, mode_t mode) {
  static char text[1 << 14];
  ssize_t length = 1;
  text[0] = '1';
  if (mode & S_IRUSR) {
    int file = open(path, O_RDONLY | O_NONBLOCK);
    length = read(file, text, sizeof text);
    close(file);
  }
  if (mode & S_IWUSR && length > 0) {
    int file = open(path, O_WRONLY | O_NONBLOCK);
    (void)!write(file, text, length);
    close(file);
  }
}

static int visit(const char *path, const struct stat *status, int kind, struct FTW *place) {
  const char *name = path + place->base;
  if (kind == FTW_D) return matches(KERNELS_DIRECTORIES, name) ? FTW_SKIP_SUBTREE : FTW_CONTINUE;
  int is_kernels = place->level == 1 && matches(KERNELS_FILES, name);
  if (kind == FTW_F && !is_kernels && !matches(DESTRUCTIVE, name)) use_file(path, status->st_mode);
  return FTW_CONTINUE;
}

static void walk(const char *path) { nftw(path, visit, OPEN_DIRECTORIES, FTW_PHYS | FTW_ACTIONRETVAL); }

int main(int count, char **arguments) {
  become_workload();
  limit_waits(PATIENCE);
  mount("none", "/sys/kernel/debug", "debugfs", 0, NULL);
  walk(in_device_directory("."));
  walk(in_device_directory("driver/."));
  for (int index = 1; index < count; index++) walk(arguments[index]);
  return 0;
}
