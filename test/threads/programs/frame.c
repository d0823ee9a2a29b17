// The RISC-V signal frame, read through the C library's own description of it.
#include "check.h"

static long before[32], after[32], floats_after[32];
static long fcsr_after;
extern char trapping[];

static void inspect(int signal, siginfo_t *info, void *argument) {
  ucontext_t *context = argument;
  mcontext_t *machine = &context->uc_mcontext;
  uint32_t *return_code = __builtin_return_address(0);
  int right = 0;
  for (int i = 5; i < 31; i++) right += machine->__gregs[i] == 100 + i;
  for (int i = 0; i < 32; i++) right += machine->__fpregs.__d.__f[i] == 100 + 5;
  printf("signal %d, code %d, %d registers right, fcsr %#x\n", signal, info->si_code, right, machine->__fpregs.__d.__fcsr);
  SHOW(machine->__gregs[REG_PC] == (long)trapping);
  SHOW(info->si_addr == trapping);
  SHOW((char *)context - (char *)info);
  SHOW(machine->__gregs[REG_SP] - (long)info);
  SHOW(__builtin_frame_address(0) == info);
  printf("returns by %08x %08x\n", return_code[0], return_code[1]);

  machine->__gregs[REG_PC] += 4;
  for (int i = 5; i < 31; i++) machine->__gregs[i] = -i;
  for (int i = 0; i < 32; i++) machine->__fpregs.__d.__f[i] = -i;
  machine->__fpregs.__d.__fcsr = 0x21;
}

#define X "5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30"
#define F "0,1,2,3,4," X ",31"

// Keeps the caller's registers in `before`, fills the rest, traps, and stores what it then finds.
void trap(long *before, long *after, long *floats, long *fcsr);
asm(".globl trapping\n"
    "trap: mv x31, a0\n"
    ".irp i," X "\n sd x\\i, 8*\\i(x31)\n li x\\i, 100+\\i\n .endr\n"
    ".irp i," F "\n fmv.d.x f\\i, x5\n .endr\n"
    "csrwi frm, 3\n csrwi fflags, 5\n"
    "trapping: .word 0xc0001073\n"
    "sd x30, 0(x31)\n ld x30, 8*11(x31)\n"
    ".irp i," X "\n sd x\\i, 8*\\i(x30)\n .endr\n"
    "ld x5, 0(x31)\n sd x5, 8*30(x30)\n ld x30, 8*12(x31)\n"
    ".irp i," F "\n fsd f\\i, 8*\\i(x30)\n .endr\n"
    "ld x30, 8*13(x31)\n frcsr x5\n sd x5, 0(x30)\n fscsr x0\n"
    ".irp i," X "\n ld x\\i, 8*\\i(x31)\n .endr\n"
    "ret");

static sigjmp_buf escape;
static char *expected_pc;

static void report(int signal, siginfo_t *info, void *context) {
  long pc = ((ucontext_t *)context)->uc_mcontext.__gregs[REG_PC];
  const char *address = info->si_addr == (void *)pc ? "the pc" : info->si_addr == (void *)24 ? "24" : "another";
  printf("signal %d, code %d, pc exact %d, address %s\n", signal, info->si_code, pc == (long)expected_pc, address);
  siglongjmp(escape, 1);
}

#define AT(instruction)                                                                                            \
  if (!sigsetjmp(escape, 1))                                                                                       \
  asm volatile("lla t0, 1f\n sd t0, %0\n li t0, 24\n addi t1, t0, 1\n 1: " instruction : "=m"(expected_pc)::"t0", "t1")

static void damage(int signal, siginfo_t *info, void *context) {
  ((ucontext_t *)context)->uc_mcontext.__fpregs.__q.__glibc_reserved[0] = 1;
}

static void on_damage(int signal, siginfo_t *info, void *context) {
  printf("damaged frame: signal %d, code %#x\n", signal, info->si_code);
  siglongjmp(escape, 1);
}

int main(int count, char **args) {
  int right = 0;
  handle(SIGILL, inspect, 0);
  trap(before, after, floats_after, &fcsr_after);
  for (int i = 5; i < 31; i++) right += after[i] == -i;
  for (int i = 0; i < 32; i++) right += floats_after[i] == -i;
  printf("%d registers changed, fcsr %#lx\n", right, fcsr_after);

  handle(SIGSEGV, report, 0);
  handle(SIGTRAP, report, 0);
  AT("ld t1, 0(t0)");
  AT("fsd f1, 0(t0)");
  AT("amoadd.d t1, t1, (t0)");
  AT("ebreak");

  handle(SIGUSR1, damage, 0);
  handle(SIGSEGV, on_damage, 0);
  if (!sigsetjmp(escape, 1)) raise(SIGUSR1);
}
