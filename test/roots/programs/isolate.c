// isolate PROGRAM [ARGS...] runs a program in new user and mount namespaces that have the first 65,536 IDs. It needs root.
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

static void map(pid_t process, const char *kind) {
  char path[64];
  sprintf(path, "/proc/%d/%s_map", process, kind);
  FILE *file = fopen(path, "w");
  if (!file || fputs("0 0 65536", file) < 0 || fclose(file)) perror(path), exit(1);
}

int main(int argc, char **argv) {
  int ready[2], status;
  char byte;
  pid_t inside = getpid();
  if (pipe(ready)) return 1;
  if (fork() == 0) {
    close(ready[1]);
    if (read(ready[0], &byte, 1) != 1) return 1;
    map(inside, "uid");
    map(inside, "gid");
    return 0;
  }
  if (unshare(CLONE_NEWUSER | CLONE_NEWNS) || write(ready[1], "", 1) != 1) return perror("unshare"), 1;
  close(ready[0]);
  close(ready[1]);
  if (wait(&status) < 0 || status != 0 || mount(0, "/", 0, MS_REC | MS_PRIVATE, 0)) return 1;
  execvp(argv[1], argv + 1);
  return perror(argv[1]), 127;
}
