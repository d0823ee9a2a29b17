/* What hot code meets in a real process: deep and abandoned calls, and memory that moves or goes away. */
#include <setjmp.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

static jmp_buf escape;

__attribute__((noinline)) static long descend(long depth, int escapes) {
  if (depth == 0 && escapes) longjmp(escape, 1);
  return depth == 0 ? 1 : descend(depth - 1, escapes) * 3 ^ depth;
}

__attribute__((noinline)) static long churn(long *words, long count) {
  long sum = 0;
  for (long index = 0; index < count; index++) sum += words[index] += index ^ sum;
  return sum;
}

static long *map(void *where, long size) {
  return mmap(where, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | (where ? MAP_FIXED : 0), -1, 0);
}

int main(void) {
  enum { SIZE = 1 << 20, COUNT = SIZE / sizeof(long) };
  for (int round = 0; round < 3; round++) printf("deep %ld\n", descend(50000, 0));
  static int escapes;
  if (setjmp(escape)) escapes++;
  if (escapes < 5000) descend(escapes % 20, 1);
  printf("escaped %d\n", escapes);

  long *low = map(0, SIZE);
  printf("low %ld\n", churn(low, COUNT));
  munmap(low, SIZE);
  printf("fresh again %ld\n", churn(map(low, SIZE), COUNT));
  long *high = mremap(low, SIZE, 2 * SIZE, MREMAP_MAYMOVE | MREMAP_FIXED, (void *)(1L << 36));
  printf("moved high %ld\n", churn(high, 2 * COUNT));
  low = mremap(high, 2 * SIZE, 2 * SIZE, MREMAP_MAYMOVE | MREMAP_FIXED, map(0, 2 * SIZE));
  printf("moved back %ld\n", churn(low, 2 * COUNT));

  fflush(stdout);
  mprotect(low + COUNT, SIZE, PROT_READ);
  return churn(low, 2 * COUNT) != 0;
}
