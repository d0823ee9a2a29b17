// The table of descriptors is the kernel's: numbers that travel in data, tables that are shared or not, and the limit.
#include "show.h"
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>

#define IN_CHILD(...) do { fflush(stdout); if (fork() == 0) { __VA_ARGS__; fflush(stdout); _exit(0); } wait(0); } while (0)

static char *self;

// The emulator compiles and collects on other threads meanwhile, which must write to none of these.
static void nothing_strays(void) {
  int file = open("untouched", O_RDWR | O_CREAT, 0600);
  struct stat status;
  for (int fd = file + 1; fd < 60; fd++) dup2(file, fd);
  for (int i = 0; i < 4000; i++) munmap(mmap(0, 4096, PROT_READ, MAP_PRIVATE, file, 0), 4096), stat("untouched", &status);
  SHOW(status.st_size);
  close_range(file, 60, 0);
}

static void numbers_in_data(void) {
  struct sockaddr_un address = {AF_UNIX, "/proc/self/fd/3/socket"};
  char path[64];
  mkdir("folder", 0700);
  SHOW(open("folder", O_PATH)), SHOW(bind(socket(AF_UNIX, SOCK_STREAM, 0), (void *)&address, sizeof address));
  SHOW(access("folder/socket", F_OK));
  SHOW(open("input", O_RDWR | O_CREAT, 0600)), write(5, "right", 5), symlink("/dev/fd/5", "link"), TEXT(contents("link"));
  sprintf(path, "/proc/%d/fd/5", getpid());
  IN_CHILD(close(5), TEXT(contents(path)));

  int ends[2];
  sigset_t set = {{1ul << (SIGIO - 1)}};
  struct signalfd_siginfo record;
  pipe(ends), sigprocmask(SIG_BLOCK, &set, 0);
  fcntl(ends[0], F_SETOWN, getpid()), fcntl(ends[0], F_SETSIG, SIGIO), fcntl(ends[0], F_SETFL, O_ASYNC);
  write(ends[1], "", 1), read(signalfd(-1, &set, 0), &record, sizeof record);
  SHOW(record.ssi_fd);
  close_range(3, ~0u, 0);
}

static void *close_privately(void *fd) { return (void *)(long)close_range((long)fd, (long)fd, CLOSE_RANGE_UNSHARE); }

// Once the guest has closed a pipe's end, nothing else may hold it open.
static void unsharing(void) {
  int ends[2];
  pthread_t thread;
  char byte;
  alarm(60);
  pipe(ends), SHOW(close_range(ends[1], ends[1], CLOSE_RANGE_UNSHARE)), SHOW(read(ends[0], &byte, 1));
  pipe(ends), SHOW(unshare(CLONE_FILES)), close(ends[1]), SHOW(read(ends[0], &byte, 1));
  pthread_create(&thread, 0, close_privately, (void *)(long)ends[0]), pthread_join(thread, 0);
  SHOW(fcntl(ends[0], F_GETFD));
  close_range(3, ~0u, 0);
  alarm(0);
}

static void exec_with_shared_table(void) {
  int fd = open(".", O_CLOEXEC);
  fflush(stdout);
  if (syscall(SYS_clone, CLONE_FILES | SIGCHLD, 0, 0, 0, 0) == 0) execl(self, self, "after exec", NULL);
  wait(0);
  SHOW(fcntl(fd, F_GETFD)), SHOW(fcntl(fd + 1, F_GETFD));
  close(fd);
}

static void lock_outlasts_host_exec(void) {
  struct flock lock = {F_WRLCK};
  int ready[2], fd = open("lock", O_RDWR | O_CREAT, 0600);
  char byte;
  pipe2(ready, O_CLOEXEC);
  pid_t child = fork();
  if (child == 0) fcntl(fd, F_SETLK, &lock), execl("/bin/sleep", "sleep", "60", NULL), _exit(1);
  close(ready[1]), read(ready[0], &byte, 1);
  fcntl(fd, F_GETLK, &lock);
  SHOW(lock.l_type == F_WRLCK);
  kill(child, SIGKILL), wait(0);
  close_range(3, ~0u, 0);
}

static void whole_limit(void) {
  struct rlimit limit;
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = limit.rlim_max = limit.rlim_max < 1500 ? limit.rlim_max : 1500;
  SHOW(setrlimit(RLIMIT_NOFILE, &limit));
  int count = 3, gaps = 0;
  for (int fd; (fd = dup(0)) >= 0; count++) gaps += fd != count;
  SHOW(count), SHOW(gaps);
  IN_CHILD(SHOW(fcntl(count - 1, F_GETFD)));
  int closed = 0;
  for (int fd = 3; fd < 2000; fd++) closed += close(fd) == 0;
  SHOW(closed);
}

int main(int count, char **args) {
  self = args[0];
  if (count > 1) return SHOW(open(".", O_RDONLY)), SHOW(dup(0)), 0;
  nothing_strays();
  IN_CHILD(nothing_strays(), unsharing());
  unsharing();
  numbers_in_data();
  exec_with_shared_table();
  lock_outlasts_host_exec();
  whole_limit();
  puts("the end");
}
