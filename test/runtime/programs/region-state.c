/* Hot loops that need more than their code to be restored: helpers, the registers at a fault, and self-checks. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

enum { SIZE = 1 << 20 };

/* The host has no such rounding mode, so these ops call the soft float. */
#define SOFT(name, op)                                                                \
  __attribute__((noinline, aligned(4096))) static void name(void) {                   \
    double x = 1;                                                                     \
    for (int i = 0; i < 12000; i++) asm(op " %0, %0, %1, rmm" : "+f"(x) : "f"(1.001)); \
    printf("%a\n", x);                                                                \
  }
SOFT(divide, "fdiv.d")
SOFT(multiply, "fmul.d")

__attribute__((noinline, aligned(4096))) static void tick(void) {
  unsigned long first, last;
  asm volatile("rdtime %0" : "=r"(first));
  for (int i = 0; i < 12000; i++) asm volatile("rdtime %0" : "=r"(last));
  printf("%d\n", last > first);
}

static char *memory;

static void report(int signal, siginfo_t *info, void *context) {
  unsigned long *registers = ((ucontext_t *)context)->uc_mcontext.__gregs;
  printf("pc %lx, offset %lx\n", registers[0], (char *)info->si_addr - memory);
  for (int x = 22; x < 32; x++) printf("x%d %lx\n", x, registers[x]);
  _exit(0);
}

/* It works in registers that are not resident elsewhere, and runs off the end of the memory. */
__attribute__((noinline, aligned(4096))) static void fault(void) {
  memory = mmap(0, SIZE + 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  mprotect(memory + SIZE, 4096, PROT_NONE);
  sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = report, .sa_flags = SA_SIGINFO}, 0);
  register char *at asm("a0") = memory;
  asm volatile(".irp x, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31\n li x\\x, \\x\n .endr\n"
               "1: addi x22, x22, 3\n add x23, x23, x22\n xor x24, x24, x23\n slli x25, x24, 2\n li x26, 77\n"
               "addi x27, x22, 9\n sd x25, (a0)\n"
               "add x26, x25, x23\n sub x27, x26, x22\n add x28, x28, x27\n mul x29, x28, x22\n srli x30, x29, 3\n"
               "xor x31, x31, x30\n addi a0, a0, 8\n j 1b"
               : "+r"(at));
}

/* A loop, and a word of data on the same page. */
asm(".pushsection .text.page, \"ax\"\n .balign 4096\n .option push\n .option norvc\n"
    "sum: li a1, 0\n 1: step: addi a1, a1, 3\n addi a0, a0, -1\n bnez a0, 1b\n mv a0, a1\n ret\n"
    "store: lla a1, spare\n sw a0, (a1)\n ret\n spare: .word 0\n .option pop\n .balign 4096\n .popsection");
long sum(long rounds);
void store(int value);
extern unsigned step[];

static void unprotect(void) { mprotect(sum, 4096, PROT_READ | PROT_WRITE | PROT_EXEC); }
static void count(void) { printf("%ld\n", sum(30000)); }
static void scribble(void) { store(1); }

static void patch(void) {
  *step += 1 << 20;
  __builtin___clear_cache(step, step + 1);
}

int main(int unused, char **args) {
  setbuf(stdout, 0);
  while (*++args) {
#define ON(name) if (!strcmp(*args, #name)) name()
    ON(divide);
    ON(multiply);
    ON(tick);
    ON(fault);
    ON(unprotect);
    ON(count);
    ON(scribble);
    ON(patch);
  }
}
