#include "common.h"

static volatile int global;
static volatile long counter;

static void spawn(char *path, char *argument) {
  pid_t child;
  int error = posix_spawnp(&child, path, 0, 0, (char *[]){"name", argument, 0}, environ);
  if (error) say("spawn %s: %s", path, strerrorname_np(error));
  else reap("spawned", child);
}

static void spawns(void) {
  spawn("/proc/self/exe", "5"), spawn("/bin/false", 0), spawn("true", 0);
  spawn("/missing", 0), spawn("missing", 0), spawn("/", 0), spawn("./garbage", 0);

  volatile int local = 0;
  pid_t child = vfork();
  if (child == 0) usleep(20000), local = 1, _exit(2);
  VALUE(local), reap("vfork", child);
  if ((child = vfork()) == 0) kill(getpid(), SIGKILL);
  reap("killed", child);
}

static volatile int enough;

static void *count_up(void *total) {
  long own = 0;
  for (; !enough; own++) __sync_fetch_and_add((long *)total, 1);
  return (void *)own;
}

// What another thread writes near the caller's stack pointer is not undone. Go's stacks lie that close together.
static void neighbours(void) {
  long total = 0;
  pthread_t thread;
  pthread_create(&thread, 0, count_up, &total);
  for (int i = 0; i < 8; i++) {
    if (vfork() == 0) _exit(0);
    wait(0);
  }
  void *own;
  enough = 1, pthread_join(thread, &own);
  VALUE(total == (long)own);
}

int main(int argc, char **argv) {
  if (argc > 1) return atoi(argv[1]);
  int garbage = creat("garbage", 0755);
  dprintf(garbage, "no program"), close(garbage);
  spawns();

  volatile int *heap = malloc(1 << 20);
  pid_t child = vfork();
  if (child == 0) global = 3, heap[200000] = 4, execl("/proc/self/exe", "name", "6", NULL);
  VALUE(global), VALUE(heap[200000]), reap("wrote", child);
  if ((child = vfork()) == 0) global = 7, execl("/bin/true", "true", NULL);
  VALUE(global), reap("wrote", child);

  // The parent goes on when the child execs, and not only when it ends.
  int ends[2];
  pipe2(ends, O_CLOEXEC);
  if ((child = vfork()) == 0) dup2(ends[0], 0), execl("/bin/cat", "cat", NULL);
  dprintf(ends[1], "through cat\n"), close(ends[1]), reap("cat", child);

  VALUE(system("exit 3"));
  char line[32];
  FILE *stream = popen("echo from popen", "r");
  say("%s", fgets(line, sizeof line, stream)), VALUE(pclose(stream));

  neighbours();
  start(spin, (void *)&counter);
  long before = counter;
  spawns();
  VALUE(counter > before);
}
