// SPDX-License-Identifier: GPL-2.0-or-later
// Runs each case in a child, and prints one line for it: its name, then "ok" or what went wrong.
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../unit.h"

enum { MAX_CASES = 64, PATIENCE_SECONDS = 300 };

typedef struct {
  const char *name, *message;
  void (*run)(void);
} Case;

static Case cases[MAX_CASES];
static size_t case_count;

void add_case(const char *name, void (*run)(void), const char *message) {
  if (case_count == MAX_CASES) abort();
  cases[case_count++] = (Case){name, message, run};
}

void check_equal(uint64_t found, uint64_t wanted, const char *what, int line) {
  if (found == wanted) return;
  fprintf(stderr, "line %d: %s is %#" PRIx64 ", and should be %#" PRIx64 "\n", line, what, found, wanted);
  _exit(2);
}

// The tap exits with status 0 when its socket closes, so a case has passed only if it says that it returned.
static void run_case(const Case *each) {
  FILE *output = tmpfile();
  if (!output) abort();
  if (fork() == 0) {
    alarm(PATIENCE_SECONDS);
    dup2(fileno(output), STDERR_FILENO);
    each->run();
    fputs("returned\n", stderr);
    _exit(0);
  }
  int status;
  wait(&status);
  char said[4096] = "", wanted[256] = "returned\n";
  rewind(output);
  said[fread(said, 1, sizeof said - 1, output)] = '\0';
  fclose(output);
  if (*each->message) snprintf(wanted, sizeof wanted, "tap: %s\n", each->message);
  bool has_passed = strcmp(said, wanted) == 0;
  for (char *end; (end = strchr(said, '\n'));) *end = ' ';
  if (has_passed) printf("%s ok\n", each->name);
  else printf("%s ended with wait status %d: %s\n", each->name, status, said);
  fflush(stdout);
}

int main(void) {
  for (size_t index = 0; index < case_count; index++) run_case(&cases[index]);
  return 0;
}
