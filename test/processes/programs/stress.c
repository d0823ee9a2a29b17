/* Two threads fork and spawn at once, under a storm of signals, while a third computes. */
#include "common.h"
#include <sys/time.h>

static volatile long counter;
static int rounds;

static void tick(int signal) {}

static int status_of(pid_t child) {
  int status;
  while (waitpid(child, &status, 0) < 0) if (errno != EINTR) return -1;
  return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

static void *breed(void *unused) {
  long right = 0;
  for (int round = 0; round < rounds; round++) {
    pid_t child;
    char number[8];
    sprintf(number, "%d", round % 100);
    if (round % 4 == 3) posix_spawn(&child, "/proc/self/exe", 0, 0, (char *[]){"child", "exit", number, 0}, environ);
    else if ((child = fork()) == 0) _exit(round % 4 == 1 && (child = fork()) ? status_of(child) : round % 100);
    right += status_of(child) == round % 100;
  }
  return (void *)right;
}

int main(int argc, char **argv) {
  if (argc > 2) return atoi(argv[2]);
  rounds = argc > 1 ? atoi(argv[1]) : 24;
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = tick}, 0);
  signal(SIGCHLD, tick);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, 0);
  start(spin, (void *)&counter);
  pthread_t other;
  void *right;
  pthread_create(&other, 0, breed, 0);
  VALUE(breed(0));
  pthread_join(other, &right), VALUE(right);
}
