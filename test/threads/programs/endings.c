// Ways for a threaded process to end. Each is tried in a child, and its parent prints the status.
#include "check.h"
#include <sys/resource.h>
#include <sys/wait.h>

static pthread_mutex_t *shared;

static void *spin(void *unused) {
  for (;;) {}
}

static void *call(void *function) {
  ((void (*)(void))function)();
  return NULL;
}

static void crash(void) { *(volatile int *)8 = 0; }
static void crash_again(int signal, siginfo_t *info, void *context) { crash(); }
static void carry_on(int signal, siginfo_t *info, void *context) { puts("a handler ran"); }

static void aborts(void) { abort(); }
static void exits(void) { _exit(5); }
static void terminates(void) { raise(SIGTERM); }
static void real_time(void) { raise(SIGRTMIN + 3); }

static void crashes_blocked(void) {
  handle(SIGSEGV, carry_on, 0);
  mask(SIG_BLOCK, SIGSEGV);
  crash();
}

static void crashes_ignored(void) {
  signal(SIGSEGV, SIG_IGN);
  crash();
}

static void crashes_in_handler(void) {
  handle(SIGSEGV, crash_again, 0);
  crash();
}

static void has_no_stack(void) {
  sigaltstack(&(stack_t){(void *)0x1000, 0, 0x4000}, NULL);
  handle(SIGUSR1, carry_on, SA_ONSTACK);
  raise(SIGUSR1);
}

static void unblocks(void) {
  mask(SIG_BLOCK, SIGQUIT);
  raise(SIGQUIT);
  puts("still here");
  mask(SIG_UNBLOCK, SIGQUIT);
}

static void resends_fault(void) {
  siginfo_t info = {.si_signo = SIGILL, .si_code = ILL_ILLOPC};
  syscall(SYS_rt_tgsigqueueinfo, getpid(), gettid(), SIGILL, &info);
}

static void exit_from_timer(union sigval value) { _exit(value.sival_int); }

static void timer_thread(void) {
  timer_t timer;
  struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = exit_from_timer, .sigev_value = {9}};
  timer_create(CLOCK_MONOTONIC, &event, &timer);
  timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, 1000}}, NULL);
}

static void exits_holding(void) {
  pthread_mutex_lock(shared);
  _exit(0);
}

static void try(const char *name, void (*ending)(void)) {
  int status;
  if (!fork()) {
    start(call, ending);
    spin(NULL);
  }
  wait(&status);
  printf("%s: %#x\n", name, status & ~WCOREFLAG);
}

#define TRY(ending) try(#ending, ending)

int main(void) {
  setvbuf(stdout, NULL, _IONBF, 0);
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  close(2);
  TRY(aborts);
  TRY(exits);
  TRY(terminates);
  TRY(real_time);
  TRY(crashes_blocked);
  TRY(crashes_ignored);
  TRY(crashes_in_handler);
  TRY(has_no_stack);
  TRY(unblocks);
  TRY(resends_fault);
  TRY(timer_thread);

  pthread_mutexattr_t attributes;
  shared = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
  pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
  pthread_mutex_init(shared, &attributes);
  TRY(exits_holding);
  SHOW(pthread_mutex_trylock(shared));
}
