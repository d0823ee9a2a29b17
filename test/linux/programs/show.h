// Each program prints what its calls did, and is built for both the guest and the host, whose kernel is the reference.
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static long show(const char *text, long result) {
  if (result == -1) printf("%s: %s\n", text, strerrorname_np(errno));
  else printf("%s = %ld\n", text, result);
  return result;
}

#define SHOW(call) show(#call, (errno = 0, (long)(call)))
// For a result that may differ, such as an address.
#define WORKS(call) show(#call, (errno = 0, (long)(call) == -1 ? -1 : 0))
#define TEXT(string) printf("%s = \"%s\"\n", #string, string)

#define PAGE 4096L
#define RW (PROT_READ | PROT_WRITE)
#define ANONYMOUS (MAP_PRIVATE | MAP_ANONYMOUS)

static inline char *pages(long count) { return mmap(0, count * PAGE, RW, ANONYMOUS, -1, 0); }

// The start of a file, as a string that lasts until the next call.
static inline char *contents(const char *path) {
  static char text[1 << 16];
  int fd = open(path, O_RDONLY);
  long size = 0;
  for (long n; (n = read(fd, text + size, sizeof text - 1 - size)) > 0;) size += n;
  close(fd);
  text[size] = 0;
  return text;
}
