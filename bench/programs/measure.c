/* Runs a command, and writes its wall time in seconds and its peak memory in KiB to descriptor 3. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

int main(int count, char **arguments) {
  fcntl(3, F_SETFD, FD_CLOEXEC);
  double start = now();
  if (fork() == 0) {
    execvp(arguments[1], arguments + 1);
    _exit(127);
  }
  int status;
  struct rusage usage;
  wait3(&status, 0, &usage);
  dprintf(3, "%f %ld", now() - start, usage.ru_maxrss);
  return status != 0;
}
