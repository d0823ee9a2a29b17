// Rewrites code in each way that Linux allows, and says which version ran. It is for RISC-V alone.
#include "show.h"

typedef long function(void);

// li a0, value; ret
static void emit(void *at, int value) { memcpy(at, (uint32_t[]){value << 20 | 0x513, 0x8067}, 8); }
static void flush(char *at) { __builtin___clear_cache(at, at + 8); }

// Runs it often enough to be optimised.
static void run(const char *how, void *code) {
  long sum = 0;
  for (int i = 0; i < 20000; i++) sum += ((function *)code)();
  printf("%s: %ld\n", how, sum / 20000);
}

int main(void) {
  char *p = mmap(0, 2 * PAGE, RW | PROT_EXEC, ANONYMOUS, -1, 0);
  emit(p, 1), flush(p), run("first", p);
  emit(p, 2), flush(p), run("flushed", p);
  emit(p, 3);
  __asm__ volatile("fence.i" ::: "memory");
  run("fence.i", p);
  emit(p, 4), flush(p + PAGE), run("another range flushed", p);
  emit(p + PAGE - 2, 5), flush(p), run("across pages", p + PAGE - 2);
  p[PAGE] += 16, flush(p), run("second half rewritten", p + PAGE - 2);

  mprotect(p, PAGE, RW), emit(p, 7), mprotect(p, PAGE, PROT_READ | PROT_EXEC), flush(p), run("protected again", p);
  mmap(p, PAGE, RW | PROT_EXEC, ANONYMOUS | MAP_FIXED, -1, 0), emit(p, 8), run("mapped again", p);

  int fd = memfd_create("code", 0);
  ftruncate(fd, PAGE);
  char *writable = mmap(0, PAGE, RW, MAP_SHARED, fd, 0), *shared = mmap(0, PAGE, PROT_EXEC, MAP_SHARED, fd, 0);
  emit(writable, 9), flush(shared), run("second mapping", shared);
  emit(writable, 10), flush(writable), run("second mapping flushed", shared);
  char *private = mmap(0, PAGE, PROT_READ | PROT_EXEC, MAP_PRIVATE, fd, 0), code[8];
  run("private view", private);
  emit(code, 11), pwrite(fd, code, 8, 0), flush(shared), run("written to the file", shared), run("private view", private);
  fd = memfd_create("more code", 0);
  emit(code, 12), pwrite(fd, code, 8, 0), run("file", private = mmap(0, PAGE, PROT_EXEC, MAP_PRIVATE, fd, 0));
  emit(code, 13), pwrite(fd, code, 8, 0), flush(private), run("file rewritten", private);
  emit(writable = mmap(0, PAGE, RW, MAP_SHARED, fd, 0), 14), flush(writable), run("shared afterwards", private);
}
