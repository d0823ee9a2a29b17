// The guest code of the Machine benchmark. Each function takes a number of rounds and returns a checksum.
#include <stdint.h>

#define WORDS (1 << 17)
static uint64_t source[WORDS], target[WORDS];
static uint8_t composite[1 << 20];

static uint64_t next_random(uint64_t x) {
  x ^= x << 13;
  x ^= x >> 7;
  return x ^ (x << 17);
}

uint64_t collatz(uint64_t rounds) {
  uint64_t steps = 0;
  for (uint64_t start = 1; start <= rounds; start++)
    for (uint64_t n = start; n != 1; steps++) n = n & 1 ? 3 * n + 1 : n / 2;
  return steps;
}

uint64_t hash(uint64_t rounds) {
  uint64_t x = 1, sum = 0xcbf29ce484222325;
  while (rounds--) sum = (sum ^ (x = next_random(x))) * 0x100000001b3;
  return sum;
}

uint64_t mix(uint64_t rounds) {
  uint32_t a = 1, b = 2, c = 3, d = 4;
  while (rounds--) {
    a += rounds ^ (b >> 3);
    b ^= rounds + (c << 5);
    c += rounds | (d >> 7);
    d ^= rounds - a;
  }
  return a ^ b ^ c ^ d;
}

uint64_t search(uint64_t rounds) {
  uint64_t found = 0;
  for (int i = 0; i < 1024; i++) source[i] = 3 * i;
  while (rounds--)
    for (int i = 0; i < 1024; i++) found += source[i] == rounds;
  return found;
}

__attribute__((noinline, optimize("O1"))) uint64_t fibonacci(uint64_t n) {
  return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2);
}

uint64_t fill(uint64_t rounds) {
  while (rounds--)
    for (int i = 0; i < WORDS; i++) ((volatile uint64_t *)target)[i] = rounds + i;
  return target[WORDS - 1];
}

// Unicorn reports a vector access as two, so the read hook is timed on scalar ones.
__attribute__((optimize("no-tree-vectorize"))) uint64_t copy(uint64_t rounds) {
  for (int i = 0; i < WORDS; i++) source[i] = i;
  while (rounds--)
    for (int i = 0; i < WORDS; i++) target[i] = target[i] * 3 + source[i];
  return target[WORDS - 1];
}

uint64_t sieve(uint64_t rounds) {
  uint64_t primes = 0;
  for (uint8_t mark = 1; mark <= rounds; mark++)
    for (uint64_t n = 2; n < sizeof composite; n++) {
      if (composite[n] == mark) continue;
      primes++;
      for (uint64_t multiple = n * n; multiple < sizeof composite; multiple += n) composite[multiple] = mark;
    }
  return primes;
}

// The caller maps three buffers 256 MiB apart, as a memory map laid out by hand has them.
uint64_t blend(uint64_t rounds) {
  uint64_t *a = (uint64_t *)0x10000000, *b = (uint64_t *)0x20000000, *c = (uint64_t *)0x30000000;
  for (int i = 0; i < 4096; i++) a[i] = b[i] = i;
  while (rounds--)
    for (int i = 0; i < 4096; i++) c[i] += a[i] ^ (b[i] + rounds);
  return c[4095];
}

uint64_t increment(uint64_t n) { return n + 1; }

uint64_t touch_pages(uint64_t pages) {
  for (uint64_t page = 0; page < pages; page++) source[page * 512]++;
  return source[0];
}
