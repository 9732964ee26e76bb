// SPDX-License-Identifier: MIT
// The guest's first process. It carries out the requests of src/targets/qemu/guest/agent.ts, one at a time.
// A request is words that each end in a NUL. A reply is a number, and for `read` the file's bytes.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/io.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { DOORBELL_PORT = 0x3f0, MAILBOX_SIZE = 1 << 18 };

// The reply to `wait`: these flags, over the exit status of the command in the foreground.
enum { COMMAND_RUNS = 0x100, WORKLOAD_RUNS = 0x200, WORKLOAD_FAILED = 0x400, HAS_OUTPUT = 0x800 };

#define PATH "PATH=/bin:/sbin:/usr/bin:/usr/sbin"
#define STDOUT "/th/output/stdout"
#define STDERR "/th/output/stderr"

#define SPAN(nanoseconds) (struct timespec){(nanoseconds) / 1000000000, (nanoseconds) % 1000000000}

static struct {
  uint32_t length;
  char bytes[MAILBOX_SIZE + 1];
} *mailbox;

static pid_t foreground;
static int foreground_status;
static bool workload_failed;
static sigset_t child_signal;

static char *after(char *word) { return word + strlen(word) + 1; }

static char *request_end(void) { return mailbox->bytes + mailbox->length; }

// A real-time process runs until it waits, and its children are ordinary ones.
static void run_first(int priority) {
  sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &(struct sched_param){priority});
}

static int write_file(const char *path, int flags, const char *bytes, size_t length) {
  int fd = open(path, O_WRONLY | flags, 0755);
  if (fd < 0) return -errno;
  ssize_t written = write(fd, bytes, length);
  int error = written < 0 ? errno : (size_t)written < length ? ENOSPC : 0;
  close(fd);
  return -error;
}

static int read_file(const char *path, off_t offset, char *bytes, size_t room) {
  int fd = open(path, O_RDONLY | O_NONBLOCK);
  if (fd < 0) return -errno;
  size_t length = 0;
  for (ssize_t got; (got = pread(fd, bytes + length, room - length, offset + length)) > 0;) length += got;
  close(fd);
  return length;
}

// A new file each time, since the workload may still hold the last one.
static void redirect(int fd, const char *path) {
  unlink(path);
  close(fd);
  open(path, O_WRONLY | O_CREAT | O_APPEND, 0644);
}

static _Noreturn void execute(char **variables, char **command, bool in_foreground) {
  sigprocmask(SIG_UNBLOCK, &child_signal, NULL);
  setsid();
  if (in_foreground) {
    redirect(STDOUT_FILENO, STDOUT);
    redirect(STDERR_FILENO, STDERR);
    // What a fixup leaves with `&` then gets no turn before the fixup has ended.
    run_first(1);
  }
  execvpe(command[0], command, variables);
  bool lacks_interpreter = errno == ENOENT && access(command[0], F_OK) == 0;
  dprintf(STDERR_FILENO, "cannot run %s in the guest: %s\n", command[0],
          lacks_interpreter ? "its interpreter is not there" : strerror(errno));
  _exit(127);
}

// The words are variables, an empty word, and the command. Children borrow this process's memory,
// since a copy of it would take the guest longer than the command often does.
static int start(char *word, bool in_foreground) {
  static char *words[MAILBOX_SIZE + 2] = {PATH};
  char **next = words + 1;
  for (; *word; word = after(word)) *next++ = word;
  *next++ = NULL;
  char **command = next;
  while ((word = after(word)) < request_end()) *next++ = word;
  *next = NULL;
  pid_t child = vfork();
  if (child == 0) execute(words, command, in_foreground);
  if (child > 0 && in_foreground) foreground = child;
  return child < 0 ? -errno : child;
}

static int write_text(void *path) {
  prctl(PR_SET_NAME, "th-store");
  return -write_file(path, 0, after(path), strlen(after(path)));
}

// Writes to a file of the kernel's from a child, since a driver may never let that write return.
static int store(char *path) {
  static char request[4096];
  static _Alignas(16) char stack[16384];
  memcpy(request, path, sizeof request - 2);
  pid_t child = clone(write_text, stack + sizeof stack, CLONE_VM | SIGCHLD, request);
  if (child > 0) foreground = child;
  return child < 0 ? -errno : child;
}

static bool is_empty(const char *path) {
  struct stat status;
  return stat(path, &status) < 0 || status.st_size == 0;
}

// Every process but the one in the foreground is the workload. True if any process is left.
static bool reap(void) {
  pid_t child;
  for (int status; (child = waitpid(-1, &status, WNOHANG)) > 0;) {
    if (child == foreground) {
      foreground = 0;
      foreground_status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    } else if (status != 0) {
      workload_failed = true;
    }
  }
  return child == 0;
}

static int64_t nanoseconds(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

// Waits for the command in the foreground or, without one, for the workload.
static int wait_at_most(int64_t duration) {
  int64_t deadline = nanoseconds() + duration;
  bool for_command = foreground != 0, any_left;
  while ((any_left = reap()) && (foreground || !for_command) && (duration = deadline - nanoseconds()) > 0) {
    sigtimedwait(&child_signal, NULL, &SPAN(duration));
  }
  int state = (foreground ? COMMAND_RUNS : foreground_status) | (any_left ? WORKLOAD_RUNS : 0) |
              (workload_failed ? WORKLOAD_FAILED : 0);
  if (for_command && !foreground && !(is_empty(STDOUT) && is_empty(STDERR))) state |= HAS_OUTPUT;
  workload_failed = false;
  return state;
}

static void stay_awake(int64_t duration) {
  for (int64_t deadline = nanoseconds() + duration; nanoseconds() < deadline;) sched_yield();
}

static void serve(void) {
  char *verb = mailbox->bytes, *first = after(verb), *data = mailbox->bytes + sizeof(int32_t);
  int32_t result = 0;
  size_t length = 0;
  *request_end() = '\0';
  if (!strcmp(verb, "wait")) result = wait_at_most(atoll(first));
  else if (!strcmp(verb, "sleep")) nanosleep(&SPAN(atoll(first)), NULL);
  else if (!strcmp(verb, "stay-awake")) stay_awake(atoll(first));
  else if (!strcmp(verb, "run")) result = start(first, true);
  else if (!strcmp(verb, "spawn")) result = start(first, false);
  else if (!strcmp(verb, "store")) result = store(first);
  else if (!strcmp(verb, "kill")) kill(atoi(first), atoi(after(first)));
  else if (!strcmp(verb, "exists")) result = access(first, F_OK) == 0;
  else if (!strcmp(verb, "remove")) unlink(first);
  else if (!strcmp(verb, "append")) {
    result = write_file(first, O_CREAT | O_APPEND, after(first), request_end() - after(first));
  } else if (!strcmp(verb, "read")) {
    result = read_file(first, atoll(after(first)), data, atoll(after(after(first))));
    length = result < 0 ? 0 : result;
  }
  memcpy(mailbox->bytes, &result, sizeof result);
  mailbox->length = sizeof result + length;
}

int main(void) {
  mount("none", "/dev", "devtmpfs", 0, NULL);
  mount("none", "/proc", "proc", 0, NULL);
  mount("none", "/sys", "sysfs", 0, NULL);
  mount("none", "/th/output", "tmpfs", 0, "size=16m");
  for (int fd = 0; fd < 3; fd++) {
    close(fd);
    open("/dev/null", O_RDWR);
  }
  clearenv();
  putenv(PATH);
  sigaddset(&child_signal, SIGCHLD);
  sigprocmask(SIG_BLOCK, &child_signal, NULL);
  sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL, .sa_flags = SA_NOCLDSTOP}, NULL);
  run_first(2);

  // The doorbell takes an address of 32 bits.
  int flags = MAP_SHARED | MAP_ANONYMOUS | MAP_32BIT | MAP_LOCKED;
  mailbox = mmap(NULL, sizeof *mailbox, PROT_READ | PROT_WRITE, flags, -1, 0);
  if (mailbox == MAP_FAILED) return 1;
  if (ioperm(DOORBELL_PORT, 4, 1) < 0) {
    char message[128];
    write_file("/dev/kmsg", 0, message, snprintf(message, sizeof message, "<2>th-agent: ioperm: %s\n", strerror(errno)));
    return 1;
  }
  for (;;) {
    __asm__ volatile("outl %0, %w1" : : "a"((uint32_t)(uintptr_t)mailbox), "Nd"(DOORBELL_PORT) : "memory");
    serve();
  }
}
