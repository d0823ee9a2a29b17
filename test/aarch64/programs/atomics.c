// Threads race on each kind of atomic access, and on the order that release and acquire promise.
#include <pthread.h>
#include <stdio.h>

enum { THREADS = 3, TURNS = 200000 };
typedef unsigned long u64;

static struct { u64 low, high; } __attribute__((aligned(16))) exclusive_pair, swapped_pair;
static u64 exclusive, added, locked, lock;

static void *count(void *unused) {
  for (int turn = 0; turn < TURNS; turn++) {
    asm volatile("1: ldxr x0, [%0]\n add x0, x0, #1\n stxr w1, x0, [%0]\n cbnz w1, 1b\n"
                 "mov x0, #1\n stadd x0, [%1]\n"
                 "2: ldaxp x0, x1, [%2]\n add x0, x0, #1\n add x1, x1, #2\n stlxp w2, x0, x1, [%2]\n cbnz w2, 2b\n"
                 "3: ldp x0, x1, [%3]\n mov x4, x0\n mov x5, x1\n add x2, x0, #1\n add x3, x1, #2\n"
                 "caspal x0, x1, x2, x3, [%3]\n cmp x0, x4\n ccmp x1, x5, #0, eq\n b.ne 3b\n"
                 "4: mov x0, #1\n swpa x0, x0, [%4]\n cbnz x0, 4b\n"
                 "ldr x0, [%5]\n add x0, x0, #1\n str x0, [%5]\n stlr xzr, [%4]"
                 :: "r"(&exclusive), "r"(&added), "r"(&exclusive_pair), "r"(&swapped_pair), "r"(&lock), "r"(&locked)
                 : "x0", "x1", "x2", "x3", "x4", "x5", "cc", "memory");
  }
  return 0;
}

// Each side stores its own flag and then loads the other's. They may never both miss.
static char flags[2][TURNS], seen[2][TURNS];
static volatile int progress[2];

static void *pass(void *argument) {
  long side = (long)argument;
  for (int turn = 0; turn < TURNS; turn++) {
    progress[side] = turn;
    for (int wait = 0; wait < 200 && progress[!side] < turn; wait++) {}
    asm volatile("stlrb %w3, [%1]\n ldarb %w0, [%2]"
                 : "=r"(seen[side][turn]) : "r"(&flags[side][turn]), "r"(&flags[!side][turn]), "r"(1) : "memory");
  }
  return 0;
}

static void race(void *body(void *), long threads) {
  pthread_t ids[THREADS];
  for (long index = 0; index < threads; index++) pthread_create(&ids[index], 0, body, (void *)index);
  for (long index = 0; index < threads; index++) pthread_join(ids[index], 0);
}

int main(void) {
  race(count, THREADS);
  race(pass, 2);
  int missed = 0;
  for (int turn = 0; turn < TURNS; turn++) missed += !seen[0][turn] && !seen[1][turn];
  printf("%lu %lu %lu %lu %lu %lu %lu %d\n", exclusive, added, locked, exclusive_pair.low, exclusive_pair.high,
         swapped_pair.low, swapped_pair.high, missed);
}
