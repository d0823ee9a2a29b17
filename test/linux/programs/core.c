// Has children crash under several limits, and prints how each ended. The last leaves the core file for GDB.
#include "show.h"
#include <pthread.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>

long in_data = 1, *on_heap, *in_shared, *secret;
const char *constant = "from the file";

static void *idle(void *ready) {
  pthread_barrier_wait(ready);
  for (;;) pause();
}

__attribute__((noinline)) double poke(volatile char *address, double factor) { return *address = 1, factor; }

static void crash(void) {
  pthread_t thread;
  pthread_barrier_t ready;
  pthread_barrier_init(&ready, 0, 2);
  pthread_create(&thread, 0, idle, &ready);
  pthread_barrier_wait(&ready);
  in_data = 11;
  *(on_heap = (long *)(pages(1 << 18) + (1 << 29))) = 22;
  *(in_shared = mmap(0, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0)) = 33;
  *(secret = (long *)pages(1)) = 44;
  madvise(secret, PAGE, MADV_DONTDUMP);
  exit(poke((char *)8, in_data + 0.5));
}

static void undumpable(void) { prctl(PR_SET_DUMPABLE, 0), abort(); }
static void terminated(void) { raise(SIGTERM); }
static void quit_by_another(void) {
  if (fork() == 0) kill(getppid(), SIGQUIT), _exit(0);
  for (;;) pause();
}

static void try(const char *name, rlim_t limit, void (*die)(void)) {
  int status;
  struct stat file = {0};
  unlink("core"), fflush(stdout);
  if (fork() == 0) setrlimit(RLIMIT_CORE, &(struct rlimit){limit, limit}), die();
  wait(&status), stat("core", &file);
  printf("%s: signal %d, flag %d, mode %o, %s\n", name, WTERMSIG(status), !!WCOREDUMP(status), file.st_mode,
         file.st_blocks * 512 <= (limit < 32 << 20 ? limit : 32 << 20) ? "small" : "large");
}

int main(int count, char **args) {
  if (count > 1 && setuid(atoi(args[1])) + prctl(PR_SET_DUMPABLE, 1)) return 1;
  try("no limit", 0, abort);
  try("less than a page", 100, abort);
  try("cut short", 4 * PAGE, abort);
  try("undumpable", RLIM_INFINITY, undumpable);
  try("terminated", RLIM_INFINITY, terminated);
  try("quit", RLIM_INFINITY, quit_by_another);
  try("fault", RLIM_INFINITY, crash);
}
