// Stops hot loops by a fault and by a timer, and looks at registers that the loops never read again.
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <ucontext.h>

enum { BYTES = 1 << 21 };

static sigjmp_buf back;
static char *buffer;

static void show_fault(int signal, siginfo_t *info, void *context) {
  mcontext_t *m = &((ucontext_t *)context)->uc_mcontext;
  uint64_t *v = (uint64_t *)((struct fpsimd_context *)m->__reserved)->vregs;
  printf("at +%lx: nzcv %llx, x2 %llx, x3 %llx, x4 %llx, x5 +%llx, v1 %lx %lx\n", (char *)info->si_addr - buffer,
         m->pstate >> 28, m->regs[2], m->regs[3], m->regs[4], m->regs[5] - (uint64_t)buffer, v[2], v[3]);
  siglongjmp(back, 1);
}

// x0 is the buffer and x1 its end. Each loop runs off that end.
#define LOOP(name, body)                                                                                               \
  void name(char *, char *);                                                                                           \
  asm(#name ": mov x2, #0; mov x3, #0; mov x4, #0; mov x5, x0; movi v1.16b, #0x11; movi v2.16b, #0x3c\n"                 \
            "1: " body "; ret");

LOOP(stepped, "add x5, x5, #8; ldr x3, [x5]; add x2, x2, #8; cmp x5, x1; b.ls 1b")
LOOP(indexed, "mov x4, #7; add x5, x0, x2, lsl #2; ldr w5, [x5]; mov x4, x5; add x2, x2, #1; cmn w2, #1; b.ne 1b")
LOOP(tested, "tst x2, #3; add x2, x2, #1; sxtw x4, w2; ldrb w3, [x0, x2]; mov x4, #1; cmp x3, x2; b.lo 1b")
LOOP(floats, "fadd s1, s1, s2; fcmp s1, s2; b.mi 2f; ldr w3, [x5], #4; fmul s1, s2, s2; cmp x5, x0; b.ne 1b; 2:")
LOOP(halves, "add v1.8b, v1.8b, v2.8b; str d1, [x5], #8; add v1.8b, v1.8b, v1.8b; cmp x5, x0; b.ne 1b")

static volatile int ticks, wrong;
extern char counting[];

// Wherever the loop is at its head, the flags are those of the comparison that ended the time before.
static void check_tick(int signal, siginfo_t *info, void *context) {
  mcontext_t *m = &((ucontext_t *)context)->uc_mcontext;
  if (m->pc != (uint64_t)counting || m->regs[2] == 0) return;
  uint64_t expected;
  asm("cmp %w1, %w2; mrs %0, nzcv" : "=r"(expected) : "r"(m->regs[3]), "r"(m->regs[2]) : "cc");
  wrong += m->pstate >> 28 != expected >> 28 || m->regs[4] != m->regs[2] + 5;
  ticks++;
}

// It counts until there have been 30 ticks.
void count(volatile int *);
asm("count: mov x2, #0; mov x3, #1; mov x6, #0x9e37; movk x6, #0x79b9, lsl #16\n"
    ".globl counting; counting: ldr w5, [x0]; add x2, x2, #1; mul w3, w2, w6; add x4, x2, #5; cmp w3, w2\n"
    "sub w5, w5, #30; tbnz w5, #31, counting; ret");

int main(void) {
  buffer = mmap(0, 2 * BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  mprotect(buffer, BYTES, PROT_READ | PROT_WRITE);
  sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = show_fault, .sa_flags = SA_SIGINFO}, 0);
  void (*loops[])(char *, char *) = {stepped, indexed, tested, floats, halves};
  for (volatile int index = 0; index < 5; index++)
    if (!sigsetjmp(back, 1)) loops[index](buffer, buffer + BYTES);

  sigaction(SIGALRM, &(struct sigaction){.sa_sigaction = check_tick, .sa_flags = SA_SIGINFO}, 0);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, 0);
  count(&ticks);
  setitimer(ITIMER_REAL, &(struct itimerval){0}, 0);
  printf("%d wrong\n", wrong);
}
