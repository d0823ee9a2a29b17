// A program to look at in GDB. Its argument chooses what it does.
#include "check.h"
#include <sys/wait.h>

long total = 0;
volatile int released = 0, running = 0;

long square(long value) { return value * value; }

double halve(double value) { return value / 2; }

void reached(long id) {}

static void *worker(void *id) {
  pthread_setname_np(pthread_self(), "worker");
  __atomic_fetch_add(&running, 1, __ATOMIC_SEQ_CST);
  while (!released) {}
  for (int i = 0; i < 20; i++) reached((long)id);
  return NULL;
}

void on_signal(int signal) { total += 100; }

int main(int count, char **args) {
  if (!strcmp(args[1], "sum")) {
    for (long i = 1; i <= 3; i++) {
      total += square(i);
    }
    printf("total %ld, half %g, next descriptor %d\n", total, halve(total), dup(0));
  } else if (!strcmp(args[1], "threads")) {
    pthread_t one = start(worker, (void *)1), two = start(worker, (void *)2);
    while (running < 2) {}
    reached(0);
    join(one);
    join(two);
  } else if (!strcmp(args[1], "signals")) {
    signal(SIGUSR1, on_signal);
    raise(SIGUSR1);
    raise(SIGUSR1);
    *(volatile long *)24 = total;
  } else if (!strcmp(args[1], "family")) {
    int status;
    if (!fork()) _exit(square(3));
    wait(&status);
    SHOW(status);
    fflush(stdout);
    execl(args[0], args[0], "sum", NULL);
  } else {
    char byte;
    puts("waiting");
    fflush(stdout);
    if (!strcmp(args[1], "read")) total = read(0, &byte, 1);
    else while (!released) {}
  }
  return total;
}
