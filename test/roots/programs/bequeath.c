// bequeath PROGRAM [ARGS...] runs a program in a state that Node would not leave as it is.
#include <fcntl.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

int main(int argc, char **argv) {
  const int ignored[] = {SIGHUP, SIGINT, SIGPIPE, SIGSEGV, SIGSYS, SIGSTKFLT, 40};
  for (int i = 0; i < sizeof ignored / sizeof *ignored; i++) signal(ignored[i], SIG_IGN);
  sigset_t blocked;
  sigemptyset(&blocked);
  const int held[] = {SIGTERM, SIGUSR1, SIGBUS, SIGSYS, SIGQUIT, 64};
  for (int i = 0; i < sizeof held / sizeof *held; i++) sigaddset(&blocked, held[i]);
  sigprocmask(SIG_BLOCK, &blocked, 0);
  kill(getpid(), SIGTERM);
  raise(SIGUSR1);

  // These look just like an event loop's.
  int ends[2];
  epoll_create1(0);
  if (pipe2(ends, O_NONBLOCK)) return 1;
  eventfd(0, 0);
  dup2(1, 90);
  close(0);
  close(2);
  setrlimit(RLIMIT_NOFILE, &(struct rlimit){100, 200});
  execv(argv[1], argv + 1);
  return 127;
}
