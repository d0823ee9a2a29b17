// Signals that come at any moment: from timers, and into loops and blocked calls.
#include "check.h"
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/signalfd.h>

static volatile int count;
static siginfo_t last;
static int ends[2];

static void note(int signal, siginfo_t *info, void *context) {
  count++;
  last = *info;
}

static void feed(int signal, siginfo_t *info, void *context) {
  if (++count == 3) write(ends[1], "x", 1);
}

static __attribute__((noinline)) unsigned long mix(unsigned long x) { return x * 6364136223846793005 + 1; }
static unsigned long (*volatile indirect)(unsigned long) = mix;

static unsigned long work(long rounds, double *sum) {
  unsigned long x = 1;
  for (long i = 0; i < rounds; i++) {
    x = i & 1 ? mix(x) : indirect(x) ^ i;
    *sum += x >> 60;
  }
  return x;
}

static void loops(void) {
  double quiet = 0, noisy = 0;
  unsigned long expected = work(100000, &quiet);
  handle(SIGALRM, note, 0);
  alarm_every(300);
  for (count = 0; count < 20;) {}
  int same = 1;
  for (count = 0; count < 100; noisy = 0) same &= work(100000, &noisy) == expected && noisy == quiet;
  alarm_every(0);
  SHOW(same);
  SHOW(last.si_code);
}

static void interruptions(void) {
  char byte;
  int word = 0;
  struct timespec minute = {60, 0}, left;
  struct epoll_event event;
  sigset_t none = only(0), hup = only(SIGHUP);
  pipe(ends);
  for (int restarts = 0; restarts < 2; restarts++) {
    handle(SIGALRM, restarts ? feed : note, restarts ? SA_RESTART : 0);
    count = 0;
    alarm_every(2000);
    CALL(read(ends[0], &byte, 1));
    CALL(nanosleep(&minute, &left));
    SHOW(left.tv_sec >= 50);
    CALL(pause());
    CALL(poll(NULL, 0, -1));
    CALL(pselect(0, NULL, NULL, NULL, NULL, &none));
    CALL(epoll_pwait(epoll_create1(0), &event, 1, -1, &hup));
    CALL(sigtimedwait(&hup, NULL, &minute));
    CALL(syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, &minute));
    if (!restarts) CALL(syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, NULL));
    alarm_every(0);
    SHOW(blocked());
  }
}

static void feed_now(int signal, siginfo_t *info, void *context) { write(ends[1], "x", 1); }

// A signal that was lost just before the call blocks would leave it blocked for ever.
static void races(void) {
  char byte;
  int got = 0;
  handle(SIGALRM, feed_now, SA_RESTART);
  for (int i = 0; i < 2000; i++) {
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 1 + i % 20}}, NULL);
    for (volatile int delay = 0; delay < i * 4; delay++) {}
    got += read(ends[0], &byte, 1);
  }
  SHOW(got);
}

static void timers(void) {
  timer_t timer;
  sigset_t none = only(0);
  handle(SIGRTMIN, note, 0);
  mask(SIG_BLOCK, SIGRTMIN);
  struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN, .sigev_value = {42}};
  CALL(timer_create(CLOCK_MONOTONIC, &event, &timer));
  CALL(timer_settime(timer, 0, &(struct itimerspec){{0, 100000}, {0, 100000}}, NULL));
  usleep(5000);
  sigsuspend(&none);
  SHOW(last.si_code);
  SHOW(last.si_value.sival_int);
  SHOW(last.si_overrun > 0);
  CALL(timer_delete(timer));

  handle(SIGPROF, note, 0);
  count = 0;
  setitimer(ITIMER_PROF, &(struct itimerval){.it_value = {0, 1000}}, NULL);
  while (!count) {}
  SHOW(last.si_signo);
  SHOW(alarm(100));
  SHOW(alarm(0) > 90);
}

static void descriptors(void) {
  // Their default action is to kill, which any thread that leaves them unblocked would do.
  int signals[] = {SIGTERM, SIGINT, SIGUSR1, SIGQUIT};
  for (int i = 0; i < 4; i++) {
    struct signalfd_siginfo info;
    sigset_t set = only(signals[i]);
    mask(SIG_BLOCK, signals[i]);
    int descriptor = signalfd(-1, &set, 0);
    kill(getpid(), signals[i]);
    CALL(read(descriptor, &info, sizeof info));
    SHOW(info.ssi_signo);
    close(descriptor);
  }
  handle(SIGUSR2, note, 0);
  fcntl(ends[0], F_SETOWN, getpid());
  fcntl(ends[0], F_SETSIG, SIGUSR2);
  fcntl(ends[0], F_SETFL, O_ASYNC);
  write(ends[1], "x", 1);
  SHOW(last.si_signo);
  SHOW(last.si_fd == ends[0]);
}

int main(void) {
  loops();
  interruptions();
  races();
  timers();
  descriptors();
}
