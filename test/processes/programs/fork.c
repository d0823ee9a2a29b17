#include "common.h"
#include <poll.h>
#include <sched.h>
#include <sys/time.h>

static volatile int value = 1, handled;
static volatile long counter;

static void count(int signal) { handled++; }

static void memory(void) {
  int *shared = mmap(0, 4096, 3, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  int *wiped = mmap(0, 4096, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  int *lost = mmap(0, 4096, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  *wiped = *lost = 5;
  madvise(wiped, 4096, MADV_WIPEONFORK);
  madvise(lost, 4096, MADV_DONTFORK);
  CHILD("copies", value = 2; *shared = 3; VALUE(*wiped); SHOW(access((char *)lost, 0)); SHOW(msync(lost, 4096, MS_ASYNC)));
  VALUE(value), VALUE(*shared), VALUE(*wiped), VALUE(*lost);

  pid_t other = fork();
  for (int i = 0; i < 200000; i++) __atomic_fetch_add(shared, 1, __ATOMIC_SEQ_CST);
  if (other == 0) _exit(0);
  reap("adder", other);
  VALUE(*shared);
}

static void identity(void) {
  pid_t parent = getpid();
  CHILD("ids", VALUE(getppid() == parent); VALUE(gettid() == getpid()); CHILD("grandchild", _exit(7)); raise(SIGTERM));
  CHILD("session", VALUE(setsid() == getpid()); SHOW(setsid()));
  SHOW(wait(0));
}

static void signals(void) {
  sigset_t set;
  sigemptyset(&set), sigaddset(&set, SIGUSR1);
  signal(SIGUSR1, count);
  sigprocmask(SIG_BLOCK, &set, 0);
  raise(SIGUSR1);
  alarm(1000);
  CHILD("signals", sigpending(&set); VALUE(sigismember(&set, SIGUSR1)); VALUE(alarm(0));
        raise(SIGUSR1); VALUE(handled); sigemptyset(&set); sigprocmask(SIG_SETMASK, &set, 0); VALUE(handled));
  sigprocmask(SIG_UNBLOCK, &set, 0);
  VALUE(handled), VALUE(alarm(0) > 0);

  signal(SIGCHLD, SIG_IGN);
  CHILD("not waited for");
  signal(SIGCHLD, SIG_DFL);
}

static void jobs(void) {
  int status;
  siginfo_t info;
  pid_t child = fork();
  if (child == 0) {
    raise(SIGSTOP);
    spin((void *)&counter);
  }
  SHOW(setpgid(child, child));
  waitpid(-child, &status, WUNTRACED), VALUE(WSTOPSIG(status));
  kill(-child, SIGCONT);
  waitpid(child, &status, WCONTINUED), VALUE(WIFCONTINUED(status));
  VALUE(waitpid(child, &status, WNOHANG));
  int descriptor = syscall(SYS_pidfd_open, child, 0);
  VALUE(descriptor);
  SHOW(syscall(SYS_pidfd_send_signal, descriptor, SIGKILL, 0, 0));
  SHOW(waitid(3, descriptor, &info, WEXITED));
  VALUE(info.si_pid == child), VALUE(info.si_code), VALUE(info.si_status);
  close(descriptor);
}

static int cloned(void *id) { return *(pid_t *)id == getpid() ? 9 : 1; }

static void clones(void) {
  static char stack[1 << 16];
  pid_t id = 0;
  int descriptor = -1;
  pid_t child = clone(cloned, stack + sizeof stack, CLONE_PIDFD | CLONE_CHILD_SETTID, &id, &descriptor, 0, &id);
  VALUE(descriptor), VALUE(id), VALUE(poll(&(struct pollfd){descriptor, POLLIN}, 1, -1));
  SHOW(waitpid(child, 0, 0));
  reap("no exit signal", child);
  SHOW(clone(cloned, stack + sizeof stack, CLONE_SIGHAND, 0));
}

static void *idle(void *result) { return result; }

static void *fork_from_thread(void *unused) {
  CHILD("from a thread", {
    long before = counter;
    pthread_t thread;
    void *result;
    pthread_create(&thread, 0, idle, (void *)4), pthread_join(thread, &result);
    usleep(5000);
    VALUE(result), VALUE(counter == before), VALUE(gettid() == getpid());
    CHILD("and again", pthread_exit(0));
  });
  return 0;
}

/* Enough work that the child translates, optimises and collects garbage, all of which use Node's own threads. */
static long work(int rounds) {
  char text[64];
  long sum = 0;
  for (int i = 0; i < rounds; i++) sum += snprintf(text, sizeof text, "%g %ld", i / 7.0, sum) + access("/", 0);
  return sum;
}

int main(void) {
  memory(), identity(), signals(), jobs(), clones();
  CHILD("worker", VALUE(work(30000)));
  start(spin, (void *)&counter), start(nap, 0);
  pthread_t thread;
  pthread_create(&thread, 0, fork_from_thread, 0), pthread_join(thread, 0);
}
