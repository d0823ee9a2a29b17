#include "show.h"
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>

// Whether the kernel can read a byte.
static int readable(void *address) {
  static int sink;
  if (!sink) sink = memfd_create("sink", 0);
  return write(sink, address, 1) == 1;
}

static void mapping(void) {
  char *p = pages(8);
  WORKS(mmap(0, 0, RW, ANONYMOUS, -1, 0));
  WORKS(mmap(0, -PAGE, RW, ANONYMOUS, -1, 0));
  WORKS(mmap(0, 1L << 60, RW, ANONYMOUS, -1, 0));
  WORKS(mmap(0, PAGE, RW, MAP_ANONYMOUS, -1, 0));
  WORKS(mmap(0, PAGE, RW, MAP_PRIVATE, 99, 0));
  WORKS(mmap(p + 1, PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0));
  WORKS(mmap((void *)(1L << 60), PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0));
  WORKS(mmap(p, PAGE, RW, ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0));
  WORKS(mmap(0, 64L << 30, PROT_NONE, ANONYMOUS | MAP_NORESERVE, -1, 0));
  SHOW(munmap(p + 1, PAGE)), SHOW(munmap(p, 0)), SHOW(munmap(p + 2 * PAGE, 1)), SHOW(munmap(p + 2 * PAGE, 1));
  SHOW(readable(p + 2 * PAGE - 1)), SHOW(readable(p + 2 * PAGE)), SHOW(readable(p + 3 * PAGE));
  SHOW(mprotect(p + PAGE, 3 * PAGE, PROT_NONE));
  SHOW(readable(p)), SHOW(readable(p + PAGE)), SHOW(readable(p + 3 * PAGE));
  SHOW(mprotect(p + 1, 1, RW)), SHOW(mprotect(p, PAGE, 0x40)), SHOW(mprotect(p + 2 * PAGE, 0, RW));
  SHOW(msync(p, 4 * PAGE, MS_ASYNC)), SHOW(msync(p, PAGE, MS_ASYNC | MS_SYNC)), SHOW(mlock(p + 2 * PAGE, 1));
  p[0] = p[3 * PAGE] = 1;
  SHOW(madvise(p, 4 * PAGE, MADV_DONTNEED)), SHOW(p[0]), SHOW(p[3 * PAGE]);
  SHOW(madvise(p + 1, 1, MADV_DONTNEED)), SHOW(madvise(p, PAGE, 12345)), SHOW(madvise(p, PAGE, MADV_REMOVE));
  SHOW((char *)mmap(p + 2 * PAGE, PAGE, RW, ANONYMOUS, -1, 0) - p);
  p[0] = 1;
  SHOW(mmap(p, PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0) == p), SHOW(p[0]);
}

static void remapping(void) {
  char *p = pages(8), *far = pages(8), *q;
  munmap(p + 2 * PAGE, 2 * PAGE);
  p[0] = 7;
  SHOW(mremap(p, 2 * PAGE, 4 * PAGE, 0) == p), SHOW(p[4 * PAGE - 1]);
  WORKS(mremap(p, 4 * PAGE, 5 * PAGE, 0));
  WORKS(mremap(p + 1, PAGE, PAGE, 0)), WORKS(mremap(p, PAGE, 0, 0)), WORKS(mremap(p, PAGE, PAGE, MREMAP_FIXED, far));
  WORKS(mremap(p, 2 * PAGE, 2 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, p + PAGE));
  WORKS(mremap(p, 0, PAGE, MREMAP_MAYMOVE));
  WORKS(q = mremap(p, 4 * PAGE, 1000 * PAGE, MREMAP_MAYMOVE));
  SHOW(q[0]), SHOW(q[1000 * PAGE - 1]), SHOW(readable(p)), WORKS(mremap(p, PAGE, 2 * PAGE, MREMAP_MAYMOVE));
  SHOW(mremap(q, 1000 * PAGE, PAGE, 0) == q), SHOW(readable(q + PAGE));
  SHOW(mremap(q, PAGE, 2 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, far) == far), SHOW(far[0]), SHOW(readable(q));
  WORKS(q = mremap(far, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_DONTUNMAP, 0));
  SHOW(q[0]), SHOW(far[0]);
  p = mmap(0, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  WORKS(q = mremap(p, 0, PAGE, MREMAP_MAYMOVE));
  p[1] = 9;
  SHOW(((volatile char *)q)[1]);
}

static void files(void) {
  int fd = open("file", O_RDWR | O_CREAT, 0600);
  write(fd, "/dev/null", 9);
  char *shared = mmap(0, 2 * PAGE, RW, MAP_SHARED, fd, 0), *private = mmap(0, 2 * PAGE, RW, MAP_PRIVATE, fd, 0);
  private[0] = 'p', shared[1] = 's';
  SHOW(msync(shared, PAGE, MS_SYNC));
  TEXT(contents("file")), TEXT(shared), TEXT(private);
  SHOW(madvise(private, PAGE, MADV_DONTNEED)), TEXT(private);
  SHOW(access(shared + PAGE, F_OK)), SHOW(stat("file", (void *)(private + PAGE)));
  SHOW(ftruncate(fd, 2 * PAGE)), SHOW(stat("file", (void *)(private + PAGE)));
  SHOW(ftruncate(fd, 0)), SHOW(access(shared, F_OK));
  WORKS(syscall(SYS_mmap, 0, PAGE, RW, MAP_SHARED, fd, 1));
  int read_only = open("file", O_RDONLY);
  WORKS(mmap(0, PAGE, RW, MAP_SHARED, read_only, 0));
  SHOW(mprotect(mmap(0, PAGE, PROT_READ, MAP_SHARED, read_only, 0), PAGE, RW));
  WORKS(mmap(0, PAGE, PROT_READ, MAP_PRIVATE, open(".", O_RDONLY), 0));
  SHOW(((char *)mmap(0, PAGE, RW, MAP_PRIVATE, open("/dev/zero", O_RDONLY), 0))[5]);
}

static void heap(void) {
  char *old = (char *)syscall(SYS_brk, 0), *start = (char *)(((long)old + PAGE - 1) & -PAGE);
  SHOW(syscall(SYS_brk, 1) - (long)old), SHOW(syscall(SYS_brk, -1L) - (long)old);
  SHOW(syscall(SYS_brk, start + 3 * PAGE + 5) - (long)start);
  memset(start, 1, 3 * PAGE);
  SHOW(syscall(SYS_brk, start + 5) - (long)start), SHOW(readable(start + PAGE));
  SHOW(syscall(SYS_brk, start + 2 * PAGE) - (long)start), SHOW(start[6]), SHOW(start[PAGE]);
  mmap(start + 8 * PAGE, PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0);
  SHOW(syscall(SYS_brk, start + 9 * PAGE) - (long)start);
  syscall(SYS_brk, old);
}

// A socket refuses to be mapped only after the kernel has cleared the range, and a bad descriptor before.
static void failed_replacement(void) {
  char *p = pages(3);
  WORKS(mmap(p, PAGE, RW, MAP_SHARED | MAP_FIXED, 999, 0));
  WORKS(mmap(p + PAGE, PAGE, RW, MAP_SHARED | MAP_FIXED, socket(AF_UNIX, SOCK_STREAM, 0), 0));
  for (int i = 0; i < 3; i++) SHOW(msync(p + i * PAGE, PAGE, MS_ASYNC)), SHOW(stat(".", (void *)(p + i * PAGE)));
  WORKS(mmap(p + PAGE, PAGE, RW, ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0));
}

// Locked pages cannot be discarded.
static int is_locked(void *page) { return madvise(page, PAGE, MADV_DONTNEED) != 0; }

static void locking(void) {
  char *before = pages(1);
  SHOW(mlockall(0)), SHOW(mlockall(MCL_FUTURE));
  char *after = pages(1), *heap = (char *)((long)sbrk(2 * PAGE) + PAGE & -PAGE);
  SHOW(is_locked(before)), SHOW(is_locked(after)), SHOW(is_locked(heap));
  if (fork() == 0) _exit(is_locked(pages(1)));
  int status;
  wait(&status), SHOW(status);
  SHOW(munlockall()), SHOW(is_locked(after)), SHOW(is_locked(pages(1)));
}

static int deep(int levels) {
  volatile char frame[1 << 20];
  frame[0] = 1;
  return levels ? deep(levels - 1) + frame[0] : 0;
}

int main(void) {
  mapping(), remapping(), files(), heap(), failed_replacement(), locking();
  struct rlimit limit;
  getrlimit(RLIMIT_STACK, &limit);
  limit.rlim_cur = 64 << 20;
  if (SHOW(setrlimit(RLIMIT_STACK, &limit)) == 0) SHOW(deep(40));
  SHOW(setrlimit(RLIMIT_DATA, &(struct rlimit){32 << 20, 32 << 20}));
  WORKS(pages(1000)), WORKS(pages(10000));
}
