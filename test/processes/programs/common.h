/* These programs print the same on the host's kernel as under the emulator. */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define say(format, ...) dprintf(1, format "\n", ##__VA_ARGS__)
#define SHOW(call) ({ long result = (long)(call); say("%s: %s", #call, result == -1 ? strerrorname_np(errno) : "ok"); })
#define VALUE(expression) say("%s = %ld", #expression, (long)(expression))

static void reap(const char *name, pid_t child) {
  int status;
  if (waitpid(child, &status, __WALL) != child) say("%s: %s", name, strerrorname_np(errno));
  else if (WIFEXITED(status)) say("%s: exit %d", name, WEXITSTATUS(status));
  else say("%s: signal %d", name, WTERMSIG(status));
}

/* Runs statements in a child, and waits for it. */
#define CHILD(name, ...) ({ pid_t child = fork(); if (child == 0) { __VA_ARGS__; _exit(0); } reap(name, child); })

static void *spin(void *counter) { for (;;) ++*(volatile long *)counter; }
static void *nap(void *unused) { for (;;) pause(); }

static void start(void *(*run)(void *), void *argument) {
  pthread_t thread;
  pthread_create(&thread, 0, run, argument);
}
