// Signals that a program raises itself, which every host must deliver.
#include "check.h"
#include <fenv.h>
#include <sys/socket.h>

static volatile int count;
static volatile long mask_inside;
static siginfo_t last;
static char order[16];
static sigjmp_buf escape;

static void note(int signal, siginfo_t *info, void *context) {
  count++;
  last = *info;
  mask_inside = blocked();
}

static void details(void) {
  handle(SIGUSR1, note, 0);
  raise(SIGUSR1);
  SHOW(last.si_code);
  SHOW(last.si_pid == getpid() && last.si_uid == getuid());
  kill(getpid(), SIGUSR1);
  SHOW(last.si_code);
  sigqueue(getpid(), SIGUSR1, (union sigval){.sival_ptr = (void *)0x123456789abc});
  SHOW(last.si_code);
  SHOW(last.si_value.sival_ptr);
  SHOW(count);
}

static void every_signal(void) {
  for (int signal = 1; signal <= SIGRTMAX; signal++) {
    if (signal == SIGKILL || signal == SIGSTOP || (signal >= 32 && signal < SIGRTMIN)) continue;
    handle(signal, note, SA_RESETHAND);
    count = 0;
    mask(SIG_BLOCK, signal);
    kill(getpid(), signal);
    long waited = pending(), early = count;
    mask(SIG_UNBLOCK, signal);
    printf("signal %d: pending %lx, runs %ld then %d, as %d\n", signal, waited, early, count, last.si_signo);
  }
}

static void masks(void) {
  struct sigaction action = {.sa_sigaction = note, .sa_flags = SA_SIGINFO, .sa_mask = only(SIGHUP)}, old;
  sigaddset(&action.sa_mask, SIGKILL);
  sigaction(SIGUSR1, &action, NULL);
  raise(SIGUSR1);
  SHOW(mask_inside);
  SHOW(blocked());
  handle(SIGUSR1, note, SA_NODEFER | SA_RESETHAND);
  raise(SIGUSR1);
  SHOW(mask_inside);
  sigaction(SIGUSR1, NULL, &old);
  SHOW(old.sa_handler == SIG_DFL);

  long all = -1, none = 0;
  syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, NULL, 8);
  SHOW(blocked());
  raise(SIGUSR2);
  raise(SIGSEGV);
  SHOW(pending());
  signal(SIGUSR2, SIG_IGN);
  signal(SIGSEGV, SIG_IGN);
  SHOW(pending());
  syscall(SYS_rt_sigprocmask, SIG_SETMASK, &none, NULL, 8);
}

static void errors(void) {
  long set = 0, action[4] = {0};
  CALL(syscall(SYS_rt_sigaction, SIGKILL, action, NULL, 8));
  CALL(syscall(SYS_rt_sigaction, SIGKILL, NULL, action, 8));
  CALL(syscall(SYS_rt_sigaction, 65, NULL, action, 8));
  CALL(syscall(SYS_rt_sigaction, 0, NULL, action, 8));
  CALL(syscall(SYS_rt_sigaction, SIGHUP, action, NULL, 4));
  CALL(syscall(SYS_rt_sigaction, SIGHUP, 8, NULL, 8));
  CALL(syscall(SYS_rt_sigprocmask, 3, &set, NULL, 8));
  CALL(syscall(SYS_rt_sigprocmask, 3, NULL, &set, 8));
  CALL(syscall(SYS_rt_sigprocmask, SIG_BLOCK, 8, NULL, 8));
  CALL(syscall(SYS_rt_sigsuspend, NULL, 8));
  CALL(kill(getpid(), 65));
  CALL(kill(getpid(), 0));
  CALL(syscall(SYS_tgkill, getpid(), 0, SIGHUP));
  CALL(syscall(SYS_tgkill, getpid(), getpid() + 1, SIGHUP));
}

static void in_order(int signal, siginfo_t *info, void *context) { order[count++] = info->si_value.sival_int; }

static void queues(void) {
  int signals[] = {SIGRTMIN + 1, SIGRTMIN, SIGUSR2, SIGRTMIN + 1, SIGUSR2, SIGRTMIN, SIGHUP};
  sigset_t all, old;
  sigfillset(&all);
  for (int nests = 0; nests < 2; nests++) {
    sigprocmask(SIG_SETMASK, &all, &old);
    count = 0;
    for (int i = 0; i < 7; i++) {
      struct sigaction action = {.sa_sigaction = in_order, .sa_flags = SA_SIGINFO, .sa_mask = nests ? old : all};
      sigaction(signals[i], &action, NULL);
      sigqueue(getpid(), signals[i], (union sigval){'a' + i});
    }
    sigprocmask(SIG_SETMASK, &old, NULL);
    printf("order: %s\n", order);
  }
}

static void waits(void) {
  sigset_t none = only(0), usr1 = only(SIGUSR1);
  siginfo_t info;
  handle(SIGUSR1, note, SA_RESTART);
  mask(SIG_BLOCK, SIGUSR1);
  mask(SIG_BLOCK, SIGHUP);
  raise(SIGUSR1);
  CALL(sigsuspend(&none));
  SHOW(mask_inside);
  SHOW(blocked());
  raise(SIGUSR1);
  CALL(ppoll(NULL, 0, NULL, &none));
  sigqueue(getpid(), SIGUSR1, (union sigval){7});
  CALL(sigwaitinfo(&usr1, &info));
  SHOW(info.si_value.sival_int);
  mask(SIG_SETMASK, 0);
}

static char alternate[1 << 16];
#define AUTODISARM (1 << 31)

static void on_alternate(int signal, siginfo_t *info, void *context) {
  stack_t now, *saved = &((ucontext_t *)context)->uc_stack;
  sigaltstack(NULL, &now);
  SHOW((char *)&now > alternate && (char *)&now < alternate + sizeof alternate);
  SHOW(now.ss_flags);
  SHOW(saved->ss_sp == alternate && saved->ss_size == sizeof alternate);
  SHOW(saved->ss_flags);
  CALL(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL));
}

static void leave(int signal, siginfo_t *info, void *context) {
  last = *info;
  siglongjmp(escape, 1);
}

static int recurse(volatile char *above) {
  volatile char frame[4000];
  frame[0] = *above;
  return count < 0 ? 0 : recurse(frame) + frame[0];
}

static void stacks(void) {
  stack_t now;
  sigaltstack(NULL, &now);
  SHOW(now.ss_flags);
  CALL(sigaltstack(&(stack_t){alternate, 0, 100}, NULL));
  CALL(sigaltstack(&(stack_t){alternate, 4, sizeof alternate}, NULL));
  int flags[] = {AUTODISARM, 0};
  for (int i = 0; i < 2; i++) {
    CALL(sigaltstack(&(stack_t){alternate, flags[i], sizeof alternate}, NULL));
    for (int wanted = 0; wanted < 2; wanted++) {
      handle(SIGUSR1, on_alternate, wanted ? SA_ONSTACK : 0);
      raise(SIGUSR1);
      sigaltstack(NULL, &now);
      SHOW(now.ss_flags);
    }
  }
  handle(SIGSEGV, leave, SA_ONSTACK);
  if (!sigsetjmp(escape, 1)) recurse("");
  SHOW(last.si_signo);
}

static char *page;

static void repair(int signal, siginfo_t *info, void *context) {
  count++;
  mprotect(page, 4096, PROT_READ | PROT_WRITE);
}

#define FAULT(access, address)                                                                                 \
  if (!sigsetjmp(escape, 1)) access;                                                                           \
  else printf("%s: signal %d, code %d, exact %d\n", #access, last.si_signo, last.si_code, last.si_addr == (address))

static void faults(void) {
  page = mmap(NULL, 3 * 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  munmap(page + 4096, 4096);
  handle(SIGSEGV, leave, 0);
  FAULT(*(volatile char *)(page + 5) = 1, page + 5);
  FAULT(*(volatile char *)(page + 4100), page + 4100);
  FAULT(*(volatile long *)(page + 4093), page + 4096);
  FAULT(((void (*)(void))page)(), page);
  FAULT(atomic_fetch_add((atomic_int *)page, 1), page);

  // The loop is hot, so its registers live in the host's when it faults.
  handle(SIGSEGV, repair, 0);
  count = 0;
  unsigned long sum = 0;
  double half = 0;
  for (int i = 1; i <= 100000; i++) {
    sum = sum * 31 + i;
    half += 0.5;
    *(volatile long *)page = sum;
    if (i % 5000 == 0) mprotect(page, 4096, PROT_NONE);
  }
  printf("repaired %d: %lx %g\n", count, sum, half);
}

static void disturb(int signal, siginfo_t *info, void *context) {
  fesetround(FE_DOWNWARD);
  feclearexcept(FE_ALL_EXCEPT);
  sigaddset(&((ucontext_t *)context)->uc_sigmask, SIGWINCH);
}

static void restored(void) {
  static volatile double one = 1, three = 3, third;
  handle(SIGUSR1, disturb, 0);
  fesetround(FE_UPWARD);
  feclearexcept(FE_ALL_EXCEPT);
  third = one / three;
  raise(SIGUSR1);
  SHOW(fetestexcept(FE_ALL_EXCEPT) == FE_INEXACT);
  printf("%a\n", one / three);
  SHOW(blocked());
}

static void broken_pipe(void) {
  int ends[2];
  pipe(ends);
  close(ends[0]);
  handle(SIGPIPE, note, 0);
  CALL(write(ends[1], "x", 1));
  SHOW(last.si_signo);

  socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
  close(ends[0]);
  count = 0;
  CALL(send(ends[1], "x", 1, MSG_NOSIGNAL));
  SHOW(count);
  CALL(send(ends[1], "x", 1, 0));
  SHOW(count);
}

int main(void) {
  details();
  every_signal();
  masks();
  errors();
  queues();
  waits();
  stacks();
  faults();
  restored();
  broken_pipe();
}
