// examples/brighten.ts in C. `brighten LENGTH ROUNDS` prints the sum of the result, and the best time in milliseconds.
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

__attribute__((noipa)) static void brighten(unsigned char *restrict to, const unsigned char *a, const unsigned char *b,
                                            int length) {
  for (int i = 0; i < length; i++) {
    unsigned sum = a[i] + b[i];
    to[i] = sum > 255 ? 255 : sum;
  }
}

static double milliseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

int main(int argc, char **argv) {
  int length = atoi(argv[1]), rounds = atoi(argv[2]);
  unsigned char *to = aligned_alloc(64, length), *a = aligned_alloc(64, length), *b = aligned_alloc(64, length);
  for (int i = 0; i < length; i++) a[i] = i, b[i] = i * 37;

  double best = 1e30;
  for (int repeat = 0; repeat < 3; repeat++) {
    double start = milliseconds();
    for (int round = 0; round < rounds; round++) brighten(to, a, b, length);
    double time = milliseconds() - start;
    if (time < best) best = time;
  }
  long sum = 0;
  for (int i = 0; i < length; i++) sum += to[i];
  printf("%ld %f\n", sum, best);
}
