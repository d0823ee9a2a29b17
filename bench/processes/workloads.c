/* workloads NAME COUNT: starts that many processes in turn, and prints the seconds that it took. */
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

/* Any further arguments are the command that children run. */
int main(int argc, char **argv) {
  if (argc < 3) return 0;
  char **command = argv + 3;
  double start = now();
  for (int left = atoi(argv[2]); left > 0; left--) {
    pid_t child;
    int status;
    if (strcmp(argv[1], "spawn") == 0) {
      if (posix_spawn(&child, *command, 0, 0, command, environ) != 0) return 1;
    } else if ((child = fork()) == 0) {
      _exit(*command ? execv(*command, command) : 0);
    }
    if (waitpid(child, &status, 0) != child || status != 0) return 1;
  }
  printf("%f\n", now() - start);
}
