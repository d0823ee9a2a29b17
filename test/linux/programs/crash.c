// Dies in the way that its argument names.
#include "show.h"
#include <signal.h>

__attribute__((noinline)) void poke(volatile char *address) { *address = 1; }
__attribute__((noinline)) int peek(volatile char *address) { return *address; }
__attribute__((noinline)) int recurse(volatile char *above) { return recurse(alloca(1000)) + *above; }

int main(int count, char **args) {
  const char *way = args[1];
  char *fixed = (char *)0x70000;
  if (!strcmp(way, "null")) poke((char *)8);
  if (!strcmp(way, "wild")) peek((char *)0xdeadbeefdeadbeef);
  if (!strcmp(way, "read-only")) poke(mmap(fixed + (1L << 33), PAGE, PROT_READ, ANONYMOUS | MAP_FIXED, -1, 0));
  if (!strcmp(way, "bus")) peek(mmap(fixed + (1L << 33), PAGE, RW, MAP_SHARED | MAP_FIXED, memfd_create("", 0), 0));
  if (!strcmp(way, "jump")) ((void (*)(void))mmap(fixed + (1L << 33), PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0))();
  if (!strcmp(way, "illegal")) __asm__ volatile(".4byte 0xffffffff");
  if (!strcmp(way, "breakpoint")) __asm__ volatile("ebreak");
  if (!strcmp(way, "stack")) recurse(args[0]);
  if (!strcmp(way, "abort")) abort();
  if (!strcmp(way, "term")) raise(SIGTERM);
  if (!strcmp(way, "usr1")) kill(getpid(), SIGUSR1), sleep(5);
  if (!strcmp(way, "pipe")) {
    int ends[2];
    pipe(ends), close(ends[0]), write(ends[1], "x", 1);
  }
  return atoi(way);
}
