/* All that it changes is inside namespaces of its own. It needs a copy of itself named "program". */
#include "common.h"
#include "tasks.h"
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <time.h>

#ifndef CLONE_NEWTIME
#define CLONE_NEWTIME 0x80
#endif

static const struct { char *name; int flag; } kinds[] = {
  {"cgroup", CLONE_NEWCGROUP}, {"ipc", CLONE_NEWIPC}, {"uts", CLONE_NEWUTS}, {"net", CLONE_NEWNET},
  {"pid", CLONE_NEWPID}, {"mnt", CLONE_NEWNS}, {"time", CLONE_NEWTIME}, {"user", CLONE_NEWUSER}};
enum { KINDS = 8, ALL = CLONE_NEWCGROUP | CLONE_NEWIPC | CLONE_NEWUTS | CLONE_NEWNET | CLONE_NEWPID | CLONE_NEWNS | CLONE_NEWTIME };
enum { DAY = 86400 };

static void put(char *path, char *form, int number) {
  int file = open(path, O_WRONLY);
  if (dprintf(file, form, number) < 0) abort();
  close(file);
}

static void become_root(int others) {
  int user = geteuid(), group = getegid();
  SHOW(unshare(CLONE_NEWUSER | others));
  put("/proc/self/setgroups", "deny", 0), put("/proc/self/uid_map", "0 %d 1", user), put("/proc/self/gid_map", "0 %d 1", group);
}

static long uptime(void) {
  struct timespec now;
  clock_gettime(CLOCK_BOOTTIME, &now);
  return now.tv_sec;
}

static void *finish(void *unused) { return 0; }

static void start_and_join(void) {
  pthread_t thread;
  VALUE(pthread_create(&thread, 0, finish, 0) ?: pthread_join(thread, 0));
}

/* Long enough that the emulator's own threads have work. */
static void work(void) {
  char text[64];
  for (int i = 0; i < 3000; i++) sprintf(text, "%g %x", i / 7.0, i), strtod(text, 0), sigprocmask(SIG_BLOCK, 0, 0);
}

static void unsharing(void) {
  WATCHED("each kind", become_root(0), look();
          for (int i = 0; i < KINDS - 1; i++) if (kinds[i].flag != CLONE_NEWPID) SHOW(unshare(kinds[i].flag)), look(), work();
          mkdir("jail", 0755), SHOW(chroot("jail")), look());
  CHILD("what only a lone thread may unshare", SHOW(unshare(CLONE_VM | CLONE_SIGHAND | CLONE_THREAD)), SHOW(unshare(1)));
  CHILD("with a thread", start(nap, 0), SHOW(unshare(CLONE_NEWUSER)));
  CHILD("threads afterwards", become_root(CLONE_NEWNS), start_and_join());
  CHILD("no thread after a pid namespace", become_root(CLONE_NEWPID), start_and_join(), SHOW(unshare(CLONE_NEWNS)),
        SHOW(setuid(0)), work(); CHILD("first", VALUE(getpid())));
  CHILD("unmapped", SHOW(unshare(CLONE_NEWUSER)), execl("program", "name", "name", NULL));
  CHILD("mapped", become_root(CLONE_NEWUTS), execl("program", "name", "name", NULL));
  char now[32];
  sprintf(now, "%ld", uptime());
  CHILD("time, at an exec", become_root(CLONE_NEWTIME), put("/proc/self/timens_offsets", "boottime %d 0", DAY);
        VALUE((uptime() - atol(now)) / DAY), execl("program", "name", "days", now, NULL));
}

static void first_process(void) {
  VALUE(getpid()), VALUE(getppid());
  CHILD("second", VALUE(getpid()); CHILD("third", VALUE(getpid())));
  CHILD("fourth", VALUE(getpid()));
  // It gets no signal that it has no handler for.
  raise(SIGTERM), raise(SIGQUIT), raise(SIGSEGV), kill(1, SIGABRT), raise(SIGTSTP);
  CHILD("sender", kill(1, SIGQUIT), kill(1, SIGBUS), kill(1, SIGKILL));
  SHOW(mount("proc", "/proc", "proc", 0, 0));
  start_and_join();
  *(volatile int *)8 = 0;
}

static void cloning(void) {
  pid_t first = syscall(SYS_clone, CLONE_NEWUSER | CLONE_NEWNS | CLONE_NEWPID | SIGCHLD, 0, 0, 0, 0);
  if (first == 0) setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}), close(2), first_process();
  int status;
  waitpid(first, &status, 0), VALUE(WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status));
}

static void describe(void) {
  char name[64];
  gethostname(name, sizeof name);
  say("%s, user %d", name, getuid());
  SHOW(access("/tmp/marker", F_OK)), work();
  CHILD("inside", VALUE(getppid()));
}

/* The order is that of `kinds`, by their indexes. */
static void enter_each(pid_t target, char *order) {
  int files[KINDS];
  char path[64];
  for (int i = 0; i < KINDS; i++) sprintf(path, "/proc/%d/ns/%s", target, kinds[i].name), files[i] = open(path, O_RDONLY);
  SHOW(setns(files[0], CLONE_NEWNS));
  for (int i; (i = *order++ - '0') >= 0;) SHOW(setns(files[i], i % 2 ? 0 : kinds[i].flag));
  describe();
}

static void entering(void) {
  int ready[2], done[2];
  pid_t target;
  pipe(ready), pipe(done);
  pid_t maker = fork();
  if (maker == 0) {
    close(done[1]), become_root(ALL);
    sethostname("inner", 5), mount("tmpfs", "/tmp", "tmpfs", 0, 0), creat("/tmp/marker", 0600);
    if ((target = fork()) == 0) _exit(read(done[0], &target, 1));
    write(ready[1], &target, sizeof target), reap("target", target), _exit(0);
  }
  read(ready[0], &target, sizeof target);
  CHILD("user first", enter_each(target, "76012345"));
  CHILD("user last", enter_each(target, "01234567"));
  WATCHED("by a pidfd", SHOW(setns(syscall(SYS_pidfd_open, target, 0), CLONE_NEWUSER | ALL)), look(), describe());
  SHOW(setns(-1, CLONE_NEWUSER)), SHOW(setns(ready[0], 0));
  close(done[1]), reap("maker", maker);
}

int main(int argc, char **argv) {
  if (argc > 2) return (uptime() - atol(argv[2])) / DAY;
  if (argc > 1) return SHOW(unshare(CLONE_NEWUTS)), 0;
  unsharing(), cloning(), entering();
  become_root(CLONE_NEWNS), work();
  CHILD("the first process too");
}
