/* Goes on meeting new hot code, and between two loops does what a thread of the emulator's must not disturb. */
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define LOOP(n)                                                                         \
  __attribute__((noinline)) static unsigned long loop##n(unsigned long sum) {           \
    for (int i = 0; i < 300000; i++) sum = i & (n % 5) ? sum * n + i : sum ^ sum >> 7;  \
    return sum;                                                                         \
  }
#define NAME(n) loop##n,
#define TEN(M, n) M(n##0) M(n##1) M(n##2) M(n##3) M(n##4) M(n##5) M(n##6) M(n##7) M(n##8) M(n##9)
#define ALL(M) TEN(M, 1) TEN(M, 2) TEN(M, 3) TEN(M, 4) TEN(M, 5) TEN(M, 6)
ALL(LOOP)
static unsigned long (*const loops[])(unsigned long) = {ALL(NAME)};
enum { COUNT = sizeof loops / sizeof *loops };

/* Prints the user of each thread that is not the caller's. */
static void printOtherUsers(void) {
  char command[200];
  sprintf(command, "grep -h ^Uid: /proc/%d/task/*/status | grep -vw %d", getpid(), getuid());
  if (system(command) < 0) exit(1);
}

int main(int count, char **args) {
  unsigned long sum = 1;
  int status, ends[2];
  setbuf(stdout, 0);
  if (pipe(ends)) return 1;
  for (int i = 0; i < COUNT; i++) {
    sum = loops[i](sum);
    int file = open("/dev/null", O_RDONLY);
    printf("%d %lu\n", file - ends[1], sum);
    close(file);
    munmap(mmap(0, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 4096);
    if (i % 20 == 10) {
      if (!fork()) _exit(loops[i + 1](loops[i + 2](sum)));
      printf("child %d\n", wait(&status) > 0 ? status : -1);
    }
    if (i != COUNT / 2 || count < 2) continue;
    if (!strcmp(args[1], "unshare")) printf("unshare %d\n", unshare(CLONE_NEWUSER));
    if (!strcmp(args[1], "setuid") && !setuid(65534)) printOtherUsers();
    if (!strcmp(args[1], "exec")) execl(args[0], args[0], NULL);
  }
  /* It would wait for ever if another table still held the other end. */
  close(ends[1]);
  return read(ends[0], &status, 1);
}
