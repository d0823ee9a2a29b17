/*
 * Runs each 32-bit word of standard input as one instruction, and prints the signal that followed and a digest of
 * the registers. An ebreak after each one brings it to the handler, which then sets up the next.
 * Every register is overwritten, so the handler can use neither gp nor the C library.
 */
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <ucontext.h>

enum { MOST = 1 << 18, EBREAK = 0x00100073, C_EBREAK = 0x9002, LINE = 12 };

static uint32_t *const code = (uint32_t *)0x20000000;
static uint64_t *const data = (uint64_t *)0x30000000;
static char output[MOST * LINE], stack[1 << 16];
static long count, current = -1;

static long call(long number, long first, const void *second, long third) {
  register long a0 asm("a0") = first, a1 asm("a1") = (long)second, a2 asm("a2") = third, a7 asm("a7") = number;
  asm volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a7) : "memory");
  return a0;
}

static void record(int signal, mcontext_t *state) {
  uint64_t digest = state->__fpregs.__d.__fcsr;
  for (int i = 0; i < 32; i++) {
    digest = (digest ^ digest >> 29 ^ state->__gregs[i]) * 0x9e3779b97f4a7c15;
    digest = (digest ^ digest >> 29 ^ state->__fpregs.__d.__f[i]) * 0x9e3779b97f4a7c15;
  }
  char *line = output + current * LINE;
  for (int i = 0; i < LINE; i++) line[i] = "0123456789abcdef"[digest >> (60 - 4 * i) & 15];
  line[0] = "0123456789abcdef"[signal], line[1] = ' ', line[LINE - 1] = '\n';
}

static void handle(int signal, siginfo_t *info, void *context) {
  mcontext_t *state = &((ucontext_t *)context)->uc_mcontext;
  if (current >= 0) record(signal, state);
  if (++current == count) {
    for (long done = 0; done < count * LINE;) done += call(64, 1, output + done, count * LINE - done);
    call(94, 0, 0, 0);
  }
  for (int i = 0; i < 32; i++) {
    state->__gregs[i] = (uint64_t)(data + 512 + 3 * i);
    state->__fpregs.__d.__f[i] = (i & 1 ? 0xffffffff3fc00000 : 0x4008000040200000) + 0x12345 * i;
  }
  state->__gregs[REG_PC] = (uint64_t)(code + 2 * current);
  state->__fpregs.__d.__fcsr = (current % 11 & 7) << 5;
  /* Drops any reservation, as the kernel does and QEMU does not. */
  asm volatile("sc.d zero, zero, (%0)" ::"r"(data) : "memory");
}

int main(void) {
  mmap(code, MOST * 8, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
  mmap(data, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
  for (int i = 0; i < 1024; i++) data[i] = i * 0x9e3779b97f4a7c15;
  for (uint32_t word; count < MOST && fread(&word, 4, 1, stdin) == 1; count++) {
    code[2 * count] = (word & 3) == 3 ? word : word | (uint32_t)C_EBREAK << 16;
    code[2 * count + 1] = EBREAK;
  }
  mprotect(code, MOST * 8, PROT_READ | PROT_EXEC);

  sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, 0);
  struct sigaction action = {.sa_sigaction = handle, .sa_flags = SA_SIGINFO | SA_ONSTACK};
  int signals[] = {SIGILL, SIGTRAP, SIGSEGV, SIGBUS};
  for (int i = 0; i < 4; i++) sigaction(signals[i], &action, 0);
  asm volatile("ebreak");
}
