#include "common.h"
#include <fenv.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/sendfile.h>
#include <time.h>

static char *self;
static volatile long counter;

static void ignore(int signal) {}

static int describe(char **args) {
  for (; *args; args++) say("argument %s", *args == self || !strcmp(*args, getenv("SELF") ?: "") ? "self" : *args);
  return 0;
}

static int report(void) {
  for (int descriptor = 0; descriptor < 64; descriptor++) if (fcntl(descriptor, F_GETFD) >= 0) VALUE(descriptor);
  sigset_t mask, pending;
  sigprocmask(SIG_BLOCK, 0, &mask), sigpending(&pending);
  VALUE(signal(SIGUSR1, SIG_DFL)), VALUE(signal(SIGUSR2, SIG_DFL));
  VALUE(sigismember(&mask, SIGHUP)), VALUE(sigismember(&pending, SIGHUP));
  stack_t stack;
  sigaltstack(0, &stack), VALUE(stack.ss_flags);
  struct itimerspec time;
  SHOW(syscall(SYS_timer_gettime, 0, &time));
  VALUE(alarm(0) > 0), VALUE(fegetround() == FE_TONEAREST), VALUE(gettid() == getpid()), VALUE(counter);
  struct rlimit limit;
  getrlimit(RLIMIT_NOFILE, &limit), VALUE(limit.rlim_cur);
  char name[16];
  prctl(PR_GET_NAME, name), say("%s %s %s", name, (char *)getauxval(AT_EXECFN), getenv("GREETING"));
  return 4;
}

static void prepare(void) {
  static char stack[1 << 16];
  dup2(1, 3), dup3(1, 4, O_CLOEXEC), dup2(1, 7), dup2(1, 40);
  signal(SIGUSR1, ignore), signal(SIGUSR2, SIG_IGN);
  sigset_t set;
  sigemptyset(&set), sigaddset(&set, SIGHUP), sigprocmask(SIG_BLOCK, &set, 0), kill(getpid(), SIGHUP);
  sigaltstack(&(stack_t){stack, 0, sizeof stack}, 0);
  timer_t timer;
  timer_create(CLOCK_MONOTONIC, 0, &timer);
  alarm(1000), fesetround(FE_UPWARD);
  struct rlimit limit;
  getrlimit(RLIMIT_NOFILE, &limit), limit.rlim_cur = 100, setrlimit(RLIMIT_NOFILE, &limit);
}

static void use_up_descriptors(void) {
  while (open("/dev/null", O_RDONLY | O_CLOEXEC) >= 0);
}

static void *again(void *unused) {
  execle("/proc/self/exe", "other", "report", NULL, (char *[]){"GREETING=hello", 0});
  abort();
}

static void create(char *name, int mode, char *format, char *text) {
  int file = creat(name, mode);
  dprintf(file, format, text), close(file);
}

static void scripts(void) {
  create("script", 0755, "#! %s  describe \t\nignored", self);
  create("nested", 0755, "#!script  two words\n", 0);
  create("shell", 0755, "#!/bin/sh\necho $0 $1", 0);
  CHILD("script", execl("script", "dropped", "last", NULL));
  CHILD("nested", execl("./nested", "dropped", NULL));
  CHILD("shell", execl("shell", "dropped", "word", NULL));

  int descriptor = open(self, O_RDONLY | O_CLOEXEC);
  CHILD("fexecve", fexecve(descriptor, (char *[]){"by descriptor", "describe", 0}, environ));
  CHILD("host fexecve", fexecve(open("/bin/false", O_RDONLY | O_CLOEXEC), (char *[]){"false", 0}, environ));
  CHILD("execveat", syscall(SYS_execveat, open(".", O_RDONLY), "script", (char *[]){"dropped", 0}, environ, 0));
  close(descriptor);
}

static void failures(void) {
  static char big[200000];
  char *none[] = {"none", 0};
  memset(big, 'x', sizeof big - 1);
  create("plain", 0644, "#!/bin/sh", 0), create("garbage", 0755, "text", 0), create("empty", 0755, "#! \n", 0);
  create("orphan", 0755, "#!/missing\n", 0), create("loop", 0755, "#!loop\n", 0), symlink("script", "link");
  dup2(1, 3), dup3(1, 5, O_CLOEXEC), dup2(1, 30);
  char *names[] = {"missing", "", ".", "plain", "plain/x", "garbage", "empty", "orphan", "loop"};
  for (int i = 0; i < 9; i++) execv(names[i], none), say("%s: %s", names[i], strerrorname_np(errno));
  SHOW(execl(self, "big", big, NULL));
  SHOW(syscall(SYS_execve, 8, none, 0));
  SHOW(syscall(SYS_execve, self, 8, 0));
  SHOW(syscall(SYS_execve, self, (char *[]){(char *)8, 0}, 0));
  SHOW(syscall(SYS_execveat, AT_FDCWD, "link", none, 0, AT_SYMLINK_NOFOLLOW));
  SHOW(syscall(SYS_execveat, 50, "script", none, 0, 0));
  SHOW(syscall(SYS_execveat, open(".", O_CLOEXEC), "script", none, 0, 0));
  for (int descriptor = 0; descriptor < 32; descriptor++) dprintf(1, "%d", fcntl(descriptor, F_GETFD) + 1);
  CHILD(" still forks");
}

int main(int argc, char **argv) {
  if (argc > 1) return strcmp(argv[1], "report") ? describe(argv) : report();
  setenv("SELF", self = argv[0], 1);
  CHILD("alone", prepare(); again(0));
  CHILD("no descriptor free", prepare(); use_up_descriptors(); again(0));
  CHILD("host, no descriptor free", prepare(); use_up_descriptors(); execl("/bin/bash", "sh", "-c", "ulimit -n", NULL));
  CHILD("with threads", prepare(); start(spin, (void *)&counter); start(nap, 0); again(0));
  CHILD("from a thread", prepare(); start(spin, (void *)&counter); start(again, 0); nap(0));
  CHILD("host", prepare(); start(nap, 0); signal(SIGSEGV, SIG_IGN);
        execl("/bin/bash", "sh", "-c", "echo three >&3; echo forty >&40; ls /proc/$$/fd; ulimit -n; kill -SEGV $$; kill -USR2 $$", NULL));
  int program = open(self, O_RDONLY);
  mkdir("jail", 0755), sendfile(creat("jail/program", 0755), program, 0, 1 << 30), close_range(program, program + 1, 0);
  CHILD("jailed", prepare(); if (chroot("jail") == 0) execl("/program", "jailed", "report", NULL));
  scripts(), failures();
}
