/*
 * Runs each case of cases.ts over edge values and seeded random ones, and prints a digest of its results.
 * Arguments: how many random inputs to try, and optionally the number of one case whose results to print in full.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef uint64_t u64;

struct frame { u64 in[3], memory[2], out[8]; };

struct testcase {
  void (*run)(struct frame *);
  const char *name;
  /* A letter for each input: x for an integer, s for a single, d for a double. */
  const char *inputs;
  /* It runs with each frm below this. */
  u64 modes;
};

extern const struct testcase cases[];

#define COUNT(array) (sizeof array / sizeof *array)

static const u64 integers[] = {
  0, 1, -1, 2, 31, 32, 63, 64, 0x80, 0x8000, 0x7fffffff, 0x80000000, 0xffffffff, 0x100000000, -0x80000000l,
  0x1000001, -0x1000003, 0x20000000000001, -0x20000000000003, 0x7fffffffffffffff, 0x8000000000000000,
  0x8000008000000000, 0x8000000000000401, 0x00ff000100800000, 0x123456789abcdef0,
};

/* Each is also tried negated. The first few are enough for three inputs. */
enum { FEW = 12 };
static const u64 singles[] = {
  0, 0x3f800000, 0x7f800000, 0x7fc00001, 0x7f800001, 0x00800000, 1, 0x007fffff, 0x7f7fffff, 0x3f7fffff, 0x3f800001,
  0x3f000000, 0x3effffff, 0x3fc00000, 0x40200000, 0x33800000, 0x4b000001, 0x4effffff, 0x4f000000, 0x4f800000,
  0x5effffff, 0x5f000000, 0x5f800000,
};
static const u64 doubles[] = {
  0, 0x3ff0000000000000, 0x7ff0000000000000, 0x7ff8000000000001, 0x7ff0000000000001, 0x0010000000000000, 1,
  0x000fffffffffffff, 0x7fefffffffffffff, 0x3fefffffffffffff, 0x3ff0000000000001, 0x3fe0000000000000,
  0x3fdfffffffffffff, 0x3ff8000000000000, 0x4004000000000000, 0x3ca0000000000000, 0x4330000000000001,
  0x41dfffffffe00000, 0x41e0000000000000, 0x41e0000000100000, 0x41effffffff00000, 0x43dfffffffffffff,
  0x43e0000000000000, 0x43f0000000000000, 0x380ffffff0000000, 0x47effffff0000000,
};
static const u64 BOX = 0xffffffff00000000;

static u64 edge_count(char kind, int arity) {
  if (!kind) return 1;
  if (arity == 3) return FEW;
  return kind == 'x' ? COUNT(integers) : kind == 's' ? 2 * COUNT(singles) + 1 : 2 * COUNT(doubles);
}

static u64 edge(char kind, u64 index) {
  if (kind == 'd') return doubles[index / 2] | index << 63;
  if (kind != 's') return integers[index];
  return index < 2 * COUNT(singles) ? BOX | singles[index / 2] | index << 31 : 0xfffffffe3f800000; /* badly boxed */
}

static u64 seed;

static u64 noise(void) {
  seed ^= seed << 13, seed ^= seed >> 7, seed ^= seed << 17;
  return seed;
}

/* Long runs of equal bits, and exponents near 1 or near either end, make ties, carries and underflows likely. */
static u64 random_input(char kind) {
  u64 bits = noise(), choice = noise(), run = -1ul >> (choice & 63);
  bits = choice & 64 ? bits : choice & 128 ? bits | run : bits & ~run;
  if (kind != 's' && kind != 'd') return choice & 256 ? bits : (u64)((int64_t)bits >> (choice >> 58));
  int fraction = kind == 's' ? 23 : 52, exponent_bits = kind == 's' ? 8 : 11, bias = (1 << (exponent_bits - 1)) - 1;
  u64 centres[] = {bias, bias, bias, bias + 30, bias + 62, 2, bias / 2, 2 * bias - 4};
  u64 exponent = centres[choice >> 8 & 7] + (choice >> 11 & 7) - 2;
  bits = (choice >> 14 & 1) << (fraction + exponent_bits) | exponent << fraction | bits >> (64 - fraction);
  return kind == 's' ? BOX | bits : bits;
}

static struct frame frame;
static u64 digest;
static int verbose;

static void try(const struct testcase *test, u64 frm, u64 a, u64 b, u64 c) {
  u64 fcsr;
  frame.in[0] = a, frame.in[1] = b, frame.in[2] = c;
  frame.memory[0] = a, frame.memory[1] = ~a;
  asm volatile("fscsr %0" ::"r"(frm << 5));
  test->run(&frame);
  asm volatile("frcsr %0" : "=r"(fcsr));
  u64 *results = frame.memory, *end = frame.out + COUNT(frame.out);
  for (u64 *result = results; result < end; result++) digest = (digest ^ digest >> 29 ^ *result) * 0x9e3779b97f4a7c15;
  digest += fcsr;
  if (!verbose) return;
  printf("%s: frm %lu, inputs %lx %lx %lx: fcsr %lx, memory and results", test->name, frm, a, b, c, fcsr);
  for (u64 *result = results; result < end; result++) printf(" %lx", *result);
  printf("\n");
}

static void run_case(const struct testcase *test, int random_count) {
  char kinds[3] = {0};
  int arity = 0;
  for (; test->inputs[arity]; arity++) kinds[arity] = test->inputs[arity];
  frame = (struct frame){0};
  digest = 0, seed = 88172645463325252 + (test - cases);
  for (u64 frm = 0; frm < test->modes; frm++) {
    for (u64 i = 0; i < edge_count(kinds[0], arity); i++)
      for (u64 j = 0; j < edge_count(kinds[1], arity); j++)
        for (u64 k = 0; k < edge_count(kinds[2], arity); k++)
          try(test, frm, edge(kinds[0], i), edge(kinds[1], j), edge(kinds[2], k));
    for (int i = 0; i < random_count; i++) {
      u64 a = random_input(kinds[0]), b = random_input(kinds[1]), c = random_input(kinds[2]);
      try(test, frm, a, b, c);
    }
  }
  printf("%016lx %s\n", digest, test->name);
}

int main(int argc, char **argv) {
  verbose = argc > 2;
  if (verbose) run_case(&cases[atoi(argv[2])], atoi(argv[1]));
  else for (const struct testcase *test = cases; test->run; test++) run_case(test, atoi(argv[1]));
}
