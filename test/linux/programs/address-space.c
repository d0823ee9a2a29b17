// The edges of the calls that change the address space: sizes, growth, limits and numbers past 53 bits.
#include "show.h"
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/shm.h>
#include <sys/wait.h>

#define MIB (1L << 20)
#define REMAP(...) syscall(SYS_mremap, __VA_ARGS__)

static sigjmp_buf escape;
static void caught(int signal) { siglongjmp(escape, 1); }

static int can_write(volatile char *at) {
  signal(SIGSEGV, caught);
  if (sigsetjmp(escape, 1)) return 0;
  return *at = 1;
}

// Addresses that nothing is mapped at.
static char *vacant(long size) {
  char *start = mmap(0, size, PROT_NONE, ANONYMOUS, -1, 0);
  munmap(start, size);
  return start;
}

static void sizes(void) {
  char *p = pages(4);
  WORKS(REMAP(p, PAGE, -1L, MREMAP_MAYMOVE));
  WORKS(REMAP(p, PAGE, 1L << 62, MREMAP_MAYMOVE));
  WORKS(REMAP(p, -1L, PAGE, MREMAP_MAYMOVE));
  WORKS(REMAP(p, 1L << 62, PAGE, 0));
  WORKS(REMAP(p, -2 * PAGE, PAGE, 0));
  WORKS(REMAP(vacant(PAGE), 1L << 63, PAGE, 0));
  WORKS(REMAP((1L << 60) + 1, PAGE, PAGE, 0));
  mprotect(p + PAGE, PAGE, PROT_READ);
  WORKS(REMAP(p, 2 * PAGE, 8 * PAGE, MREMAP_MAYMOVE));
  SHOW(msync(p, -1L, MS_SYNC));
  SHOW(msync((char *)(1L << 60) + 1, PAGE, MS_SYNC));
  SHOW(madvise(p, -1L, MADV_NORMAL));
  SHOW(madvise(p, 0, 6));
  SHOW(mprotect(p, -1L, PROT_READ));
  SHOW(mincore(p, -1L, (unsigned char *)p));
  SHOW(mlock2(p, 0, 2));
}

static void wide_numbers(void) {
  int file = memfd_create("wide", 0);
  for (int round = 0; round < 2; round++) {
    SHOW(lseek(file, 0x1122334455667789, SEEK_SET));
    SHOW(lseek(file, -2, SEEK_CUR));
    WORKS(syscall(SYS_mmap, 0, PAGE, PROT_READ, MAP_SHARED, file, (1L << 62) + 1));
    // The upper half of an int is ignored.
    SHOW(syscall(SYS_fcntl, (0x7654321L << 36) + file, (0x7654321L << 36) + F_GETFD));
    // With a handler, another path serves system calls.
    signal(SIGUSR1, caught);
  }
  SHOW(setrlimit(RLIMIT_DATA, &(struct rlimit){(1L << 62) + 1, 1L << 62}));
}

static void *idle(void *unused) { return pause(), unused; }

static void growth(void) {
  int file = memfd_create("grown", 0);
  ftruncate(file, 4 * PAGE), pwrite(file, "\7", 1, 3 * PAGE);
  for (int kind = 0; kind < 3; kind++) {
    int flags = (int[]){ANONYMOUS, MAP_PRIVATE, MAP_SHARED}[kind];
    char *p = mmap(vacant(8 * PAGE), 2 * PAGE, RW, flags | MAP_FIXED, file, 0);
    p[PAGE] = 5;
    SHOW(mremap(p, 2 * PAGE, 3 * PAGE, 0) == p);
    mmap(p + 3 * PAGE, PAGE, PROT_NONE, ANONYMOUS | MAP_FIXED, -1, 0);
    p[2 * PAGE] = 6;
    char *moved = mremap(p, 3 * PAGE, 4 * PAGE, MREMAP_MAYMOVE);
    SHOW(100 * moved[PAGE] + 10 * moved[2 * PAGE] + moved[3 * PAGE]);
    SHOW(can_write(p));
  }
}

static void stacks(void) {
  char *bottom = vacant(32 * MIB), *top = bottom + 31 * MIB;
  setrlimit(RLIMIT_STACK, &(struct rlimit){8 * MIB, 8 * MIB});
  mmap(top, PAGE, RW, ANONYMOUS | MAP_FIXED | MAP_GROWSDOWN, -1, 0);
  SHOW(can_write(top - 1));
  SHOW(read(open("/dev/zero", O_RDONLY), top - 20 * PAGE, 100));
  SHOW(fstat(1, (struct stat *)(top - 30 * PAGE)));
  SHOW(can_write(top - 9 * MIB));
  mmap(top - 3 * MIB, PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0);
  SHOW(can_write(top - 5 * MIB / 2));
  SHOW(can_write(top - MIB));
  SHOW(mprotect(top, PAGE, PROT_READ | PROT_GROWSDOWN));
  SHOW(can_write(top - MIB));
  WORKS(mmap(0, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS | MAP_GROWSDOWN, -1, 0));
}

static void segments(void) {
  struct shmid_ds status;
  int id = shmget(IPC_PRIVATE, 5 * PAGE, 0600);
  char *p = shmat(id, 0, 0);
  shmctl(id, IPC_RMID, 0), shmat(id, 0, 0);
  munmap(p, PAGE), mprotect(p + 2 * PAGE, PAGE, PROT_READ);
  mmap(p + 3 * PAGE, PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0);
  SHOW(shmdt(p + PAGE));
  SHOW(shmdt(p));
  SHOW(10 * can_write(p + 3 * PAGE) + can_write(p + 4 * PAGE));
  shmctl(id, IPC_STAT, &status);
  SHOW(status.shm_nattch);
}

static void limits(void) {
  setrlimit(RLIMIT_STACK, &(struct rlimit){1024 * MIB, RLIM_INFINITY});
  setrlimit(RLIMIT_AS, &(struct rlimit){64 * MIB, 64 * MIB});
  char *p = mmap(0, 40 * MIB, PROT_NONE, ANONYMOUS, -1, 0);
  WORKS(p);
  WORKS(mmap(p, 40 * MIB, PROT_READ, ANONYMOUS | MAP_FIXED, -1, 0));
  WORKS(mmap(p - 39 * MIB, 40 * MIB, PROT_NONE, ANONYMOUS | MAP_FIXED, -1, 0));
  setrlimit(RLIMIT_DATA, &(struct rlimit){16 * MIB, 16 * MIB});
  SHOW(mprotect(p, 18 * MIB, RW));
  SHOW(mprotect(p, 8 * MIB, RW));
}

static void running_out(void) {
  long count = 2 * atol(contents("/proc/sys/vm/max_map_count")), made = 1;
  if (count > 600000) return;
  char *area = mmap(0, (count + 2) * PAGE, PROT_READ, ANONYMOUS | MAP_NORESERVE, -1, 0);
  while (made < count && munmap(area + made * PAGE, PAGE) == 0) made += 2;
  show("ran out", made < count ? -1 : 0);
  printf("%.2f\n", strtod("2.71828", 0));
  SHOW(munmap(area, count * PAGE));
  WORKS(pages(1));
}

static void in_child(void (*part)(void)) {
  int status;
  fflush(stdout);
  if (fork() == 0) part(), exit(0);
  wait(&status);
  SHOW(status);
}

int main(void) {
  sizes(), wide_numbers(), growth(), segments();
  in_child(stacks), in_child(limits), in_child(running_out);
  pthread_t thread;
  pthread_create(&thread, 0, idle, 0);
  growth();
}
