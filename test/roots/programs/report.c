// Prints what it has inherited.
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv, char **environment) {
  for (int i = 0; i < argc; i++) printf("argument %s\n", argv[i]);
  for (; *environment; environment++) printf("variable %s\n", *environment);
  char name[16];
  prctl(PR_GET_NAME, name);
  printf("file %s, name %s\n", (char *)getauxval(AT_EXECFN), name);
  printf("user %d as %d, secure %lu\n", getuid(), geteuid(), getauxval(AT_SECURE));
  for (int descriptor = 0; descriptor < 100; descriptor++) {
    int flags = fcntl(descriptor, F_GETFD);
    if (flags >= 0) printf("descriptor %d, flags %d\n", descriptor, flags);
  }
  struct rlimit limit;
  getrlimit(RLIMIT_NOFILE, &limit);
  printf("open files %lu of %lu\n", limit.rlim_cur, limit.rlim_max);

  sigset_t blocked, pending;
  sigprocmask(SIG_BLOCK, 0, &blocked);
  sigpending(&pending);
  for (int signal = 1; signal <= 64; signal++) {
    struct sigaction action = {0};
    sigaction(signal, 0, &action);
    if (action.sa_handler == SIG_IGN) printf("ignores %d\n", signal), kill(getpid(), signal);
    if (sigismember(&blocked, signal) == 1) printf("blocks %d\n", signal);
    if (sigismember(&pending, signal) == 1) printf("has pending %d\n", signal);
  }

  // A fork needs to know Node's threads.
  int status;
  if (fork() == 0) _exit(7);
  wait(&status);
  printf("child %d\n", WEXITSTATUS(status));
}
