// Uses the ABI of other-abi.ts. The values are those of arm64's kernel headers.
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

enum { DIRECTORY = 040000, NOFOLLOW = 0100000, DIRECT = 0200000, LARGEFILE = 0400000, RESTORER = 0x4000000 };
#define TAGGED(pointer) ((void *)((unsigned long)(pointer) | 0x5aul << 56))
#define CHECK(holds) ((holds) ? (void)0 : (void)printf("line %d fails, errno %d\n", __LINE__, errno))

struct action { void *handler; unsigned long flags; void *restorer; unsigned long mask; };

long restored;
void restorer(void);
__asm__(".pushsection .text\nrestorer: lla t0, restored\nsd t0, 0(t0)\nli a7, 139\necall\n.popsection");

static char *page;
static volatile unsigned long seen[2];

static void on_fault(int signal, void *info, void *context, unsigned long *extra) {
  seen[0] = extra[1];
  seen[1] = extra[2];
  mprotect(TAGGED(page), 4096, PROT_READ | PROT_WRITE);
}

static void kernel_only(int file) {
  unsigned long how[3] = {DIRECTORY};
  CHECK(syscall(SYS_openat2, AT_FDCWD, "file", how, sizeof how) == -1 && errno == ENOTDIR);

  int ends[2];
  CHECK(pipe2(ends, DIRECT) == 0 && fcntl(ends[1], F_GETFL) == (O_WRONLY | DIRECT));
  CHECK(fcntl(ends[0], F_SETFL, DIRECT) == 0 && fcntl(ends[0], F_GETFL) == DIRECT);

  char path[64], text[256] = "";
  sprintf(path, "/proc/self/fdinfo/%d", file);
  CHECK(read(open(path, O_RDONLY), text, sizeof text - 1) > 0 && strstr(text, "flags:\t0400002\n"));
}

int main(int count, char **args) {
  CHECK(getauxval(AT_HWCAP2) == (1ul << 40) + 2 && !strcmp((char *)getauxval(AT_PLATFORM), "other"));

  int file = open("file", O_RDWR | O_CREAT, 0600);
  CHECK(fcntl(file, F_GETFL) == (O_RDWR | LARGEFILE));
  CHECK(open("file", DIRECTORY) == -1 && errno == ENOTDIR);
  CHECK(symlink("file", "link") == 0 && open("link", NOFOLLOW) == -1 && errno == ELOOP);
  CHECK(open("link", LARGEFILE) >= 0);
  CHECK(syscall(38, AT_FDCWD, "link", AT_FDCWD, "moved") == 0 && access("moved", F_OK) == 0);
  if (!strcmp(args[1], "x64")) kernel_only(file);

  page = mmap(0, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  struct action wanted = {on_fault, SA_SIGINFO | RESTORER, restorer, 1 << 9}, got;
  CHECK(syscall(SYS_rt_sigaction, SIGSEGV, &wanted, 0, 8) == 0);
  CHECK(syscall(SYS_rt_sigaction, SIGSEGV, 0, TAGGED(&got), 8) == 0 && !memcmp(&wanted, &got, sizeof got));
  ((volatile char *)page)[7] = 1;
  CHECK(seen[0] == (unsigned long)page + 7 && seen[1] == 1 && *(volatile long *)&restored);
  CHECK(sigaltstack(&(stack_t){page, 0, 4096}, 0) == -1 && errno == ENOMEM);

  // The signal handler has started the scheduler, so calls may now be direct.
  char letters[] = "-abcd", back[8] = "";
  struct iovec part = {TAGGED(letters + 3), 2};
  struct stat status;
  CHECK(write(file, TAGGED(letters + 1), 2) == 2 && writev(file, TAGGED(&part), 1) == 2);
  CHECK(pread(file, TAGGED(back + 1), 4, 0) == 4 && !strcmp(back + 1, "abcd"));
  CHECK(syscall(SYS_newfstatat, AT_FDCWD, TAGGED("file"), TAGGED(&status), 0) == 0 && status.st_size == 4);
  CHECK(mmap(TAGGED(page), 4096, 0, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == MAP_FAILED);
  puts("done");
}
