// Each program prints what it observes, and a test compares that with what it prints on the real kernel.
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <poll.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#define SHOW(value) printf("%s: %s = %ld\n", __func__, #value, (long)(value))
#define CALL(call) show_call(__func__, #call, (long)(call))

static inline void show_call(const char *where, const char *call, long result) {
  printf("%s: %s = %ld %s\n", where, call, result, result == -1 ? strerrorname_np(errno) : "");
}

typedef void handler_t(int, siginfo_t *, void *);

static inline void handle(int signal, handler_t *handler, int flags) {
  struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags};
  if (sigaction(signal, &action, NULL)) abort();
}

static inline sigset_t only(int signal) {
  sigset_t set;
  sigemptyset(&set);
  if (signal) sigaddset(&set, signal);
  return set;
}

static inline void mask(int how, int signal) {
  sigset_t set = only(signal);
  pthread_sigmask(how, &set, NULL);
}

static inline long blocked(void) {
  long set;
  syscall(SYS_rt_sigprocmask, SIG_BLOCK, NULL, &set, 8);
  return set;
}

static inline long pending(void) {
  long set;
  syscall(SYS_rt_sigpending, &set, 8);
  return set;
}

/** SIGALRM at this interval, or with 0 no more. Repeating it spares a test from depending on time. */
static inline void alarm_every(long microseconds) {
  struct itimerval timer = {{0, microseconds}, {0, microseconds}};
  setitimer(ITIMER_REAL, &timer, NULL);
}

static inline pthread_t start(void *(*body)(void *), void *argument) {
  pthread_t thread;
  if (pthread_create(&thread, NULL, body, argument)) abort();
  return thread;
}

static inline long join(pthread_t thread) {
  void *result;
  if (pthread_join(thread, &result)) abort();
  return (long)result;
}
