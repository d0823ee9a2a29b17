// Usage: workloads NAME COUNT. Prints the seconds that the work took, by the guest's own clock.
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static void *compute(void *result) {
  unsigned table[1024] = {0};
  unsigned long x = 1;
  for (long i = 0; i < 200000000; i++) {
    x = x * 6364136223846793005 + table[x >> 54];
    table[i & 1023] ^= x >> 32;
  }
  *(volatile unsigned long *)result = x;
  return NULL;
}

/** Each of `count` threads does the same amount of work. */
static void parallel(int count) {
  pthread_t threads[count];
  unsigned long results[count];
  for (int i = 0; i < count; i++)
    if (pthread_create(&threads[i], NULL, compute, &results[i])) abort();
  for (int i = 0; i < count; i++) pthread_join(threads[i], NULL);
}

static void *nothing(void *argument) { return argument; }

static void create(int count) {
  pthread_t thread;
  for (int i = 0; i < count; i++)
    if (pthread_create(&thread, NULL, nothing, NULL) || pthread_join(thread, NULL)) abort();
}

static volatile int handled;
static void handle(int signal) { handled++; }

static void signals(int count) {
  signal(SIGUSR1, handle);
  while (handled < count) raise(SIGUSR1);
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

int main(int count, char **args) {
  double start = now();
  (!strcmp(args[1], "parallel") ? parallel : !strcmp(args[1], "create") ? create : signals)(atoi(args[2]));
  printf("%f\n", now() - start);
}
