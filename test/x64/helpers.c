// Helpers for generated code to call, under both conventions. Each hashes its arguments, so their order counts.
#include <stdint.h>

// Overwrites every register that it may. The hash starts at 1 if the stack is aligned as the convention promises.
#define CHURN(...)                                                                                        \
  __asm__ volatile("mov $-1, %%rax; mov %%rax, %%rcx; mov %%rax, %%rdx; mov %%rax, %%rsi; mov %%rax, %%rdi;" \
                   "mov %%rax, %%r8; mov %%rax, %%r9; mov %%rax, %%r10; mov %%rax, %%r11;"                 \
                   ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n pcmpeqd %%xmm\\n, %%xmm\\n\n .endr" :: \
                       : "rax", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "xmm0", "xmm1", "xmm2", \
                         "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", "xmm10", "xmm11", "xmm12",   \
                         "xmm13", "xmm14", "xmm15");                                                       \
  uint64_t values[] = {0, __VA_ARGS__};                                                                    \
  uint64_t hash = (uintptr_t)__builtin_frame_address(0) % 16 == 0;                                         \
  for (unsigned i = 1; i < sizeof values / 8; i++) hash = hash * 31 + values[i];                           \
  return hash

#define BOTH(result, name, parameters, ...)                              \
  result name##_sysv parameters { CHURN(__VA_ARGS__); }                  \
  __attribute__((ms_abi)) result name##_win64 parameters { CHURN(__VA_ARGS__); }

typedef uint32_t i;
typedef uint64_t l;
typedef uint64_t *p;

// A name spells the parameters. A pointer's target is what is hashed.
BOTH(l, take_, (void))
BOTH(i, take_i, (i a), a)
BOTH(l, take_lpil, (l a, p b, i c, l d), a, *b, c, d)
BOTH(l, take_illlp, (i a, l b, l c, l d, p e), a, b, c, d, *e)
BOTH(i, take_llllli, (l a, l b, l c, l d, l e, i f), a, b, c, d, e, f)
BOTH(l, take_ilililp, (i a, l b, i c, l d, i e, l f, p g), a, b, c, d, e, f, *g)
BOTH(l, take_llllllii, (l a, l b, l c, l d, l e, l f, i g, i h), a, b, c, d, e, f, g, h)
BOTH(l, take_lilplillilplliil,
     (l a, i b, l c, p d, l e, i f, l g, l h, i j, l k, p m, l n, l o, i q, i r, l s),
     a, b, c, *d, e, f, g, h, j, k, *m, n, o, q, r, s)
