// What is particular to arm64 in Linux. Each check is from the kernel's documentation and headers.
#include <errno.h>
#include <fcntl.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

#define CHECK(truth) ((truth) ? 0 : (printf("line %d: %s\n", __LINE__, #truth), exit(1), 0))
// Every back end faults here.
#define WILD ((char *)0x100000000018)
#define TAGGED(pointer) ((__typeof__(&*(pointer)))((uintptr_t)(pointer) | 0xa5ul << 56))

static void handle(int signal, void handler(int, siginfo_t *, void *)) {
  sigaction(signal, &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO | SA_NODEFER}, 0);
}

static void inspect(int signal, siginfo_t *info, void *context) {
  mcontext_t *machine = &((ucontext_t *)context)->uc_mcontext;
  struct fpsimd_context *vectors = (void *)machine->__reserved;
  struct esr_context *syndrome = (void *)(vectors + 1);
  uint64_t *record = *(uint64_t **)__builtin_frame_address(0);
  CHECK(info->si_addr == WILD && machine->fault_address == (uintptr_t)WILD);
  CHECK(machine->regs[9] == 99 && machine->pstate >> 28 == 8);
  CHECK(vectors->head.magic == FPSIMD_MAGIC && vectors->head.size == sizeof *vectors);
  CHECK(vectors->vregs[5] == 99 && vectors->fpcr == 1 << 22 && vectors->fpsr == 0x08000082);
  // A data abort, by a write.
  CHECK(syndrome->head.magic == ESR_MAGIC && syndrome->esr >> 26 == 0x24 && syndrome->esr & 64);
  CHECK(record[0] == machine->regs[29] && record[1] == machine->regs[30]);
  CHECK(!memcmp(__builtin_return_address(0), (uint32_t[]){0xd2801168, 0xd4000001}, 8));
  machine->pc += 4, machine->regs[9] = 7, machine->pstate = 5u << 28;
  vectors->vregs[5] = 8, vectors->fpcr = 0, vectors->fpsr = 16;
}

static void frame(void) {
  uint64_t seen[6], value = 99;
  handle(SIGSEGV, inspect);
  asm volatile("ldr d5, %1\n mov x9, #99\n msr fpcr, %2\n msr fpsr, %3\n cmp x9, #100\n str xzr, [%4]\n"
               "str x9, [%0]\n str d5, [%0, #8]\n mrs x9, nzcv\n str x9, [%0, #16]\n"
               "mrs x9, fpcr\n str x9, [%0, #24]\n mrs x9, fpsr\n str x9, [%0, #32]"
               :: "r"(seen), "m"(value), "r"(1L << 22), "r"(0x08000082L), "r"(TAGGED(WILD)) : "x9", "v5", "cc", "memory");
  CHECK(seen[0] == 7 && seen[1] == 8 && seen[2] == 5u << 28 && seen[3] == 0 && seen[4] == 16);
}

static sigjmp_buf back;
static siginfo_t last;
static void note(int signal, siginfo_t *info, void *context) { last = *info, siglongjmp(back, 1); }
static void damage(int signal, siginfo_t *info, void *context) { ((ucontext_t *)context)->uc_mcontext.__reserved[0]++; }
#define RAISES(signal, action) (last.si_signo = 0, sigsetjmp(back, 1) || ({ action; 0; }), CHECK(last.si_signo == signal))

static void traps(void) {
  for (int signal = SIGILL; signal <= SIGSEGV; signal++) handle(signal, signal == SIGUSR1 ? damage : note);
  RAISES(SIGTRAP, asm volatile("brk #1"));
  RAISES(SIGILL, asm volatile("udf #0"));
  RAISES(SIGBUS, ((void (*)(void))((char *)frame + 2))());
  CHECK(last.si_addr == (char *)frame + 2 && last.si_code == BUS_ADRALN);
  RAISES(SIGSEGV, raise(SIGUSR1));
  RAISES(SIGSEGV, asm volatile("dc zva, %0" ::"r"(WILD)));
  CHECK(last.si_addr == WILD);
}

static volatile int ticks;
static void tick(int signal, siginfo_t *info, void *context) {
  ticks++;
  asm volatile("cmp xzr, xzr" ::: "cc");
}

// The flags are live wherever the loop can be interrupted.
static void interrupted_flags(void) {
  long wrong = 0, turn = 0;
  handle(SIGALRM, tick);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, 0);
  asm volatile("cmp %w1, #1\n"
               "1: cinc %0, %0, ge\n add %1, %1, #1\n ldr w9, %2\n sub w9, w9, #20\n cmn w9, #0\n b.lt 1b"
               : "+r"(wrong), "+r"(turn) : "m"(ticks) : "x9", "cc");
  setitimer(ITIMER_REAL, &(struct itimerval){0}, 0);
  CHECK(wrong == 0);
}

static int five(void) { return 5; }

static void tags(void) {
  static char block[256] __attribute__((aligned(64)));
  int ends[2], sum = 0;
  CHECK(pipe(TAGGED(ends)) == 0);
  // Enough calls for them to be made with no JavaScript, and for code to be hot before it meets a tag.
  for (int turn = 0; turn < 5000; turn++) {
    volatile char *byte = turn < 4000 ? block : TAGGED(block);
    *byte = 1;
    sum += write(ends[1], TAGGED(block), 1) + read(ends[0], TAGGED(block + 1), 1) + byte[1];
  }
  CHECK(sum == 15000);
  int (*volatile function)(void) = TAGGED(five);
  CHECK(function() == 5);
  memset(block, 1, sizeof block);
  asm volatile("dc zva, %0" ::"r"(TAGGED(block + 70)) : "memory");
  CHECK(block[63] && !block[64] && !block[127] && block[128]);
}

static void rewrite(uint32_t *writable, uint32_t *code, int value) {
  writable[0] = 0xd2800000 | value << 5, writable[1] = 0xd65f03c0;
  __builtin___clear_cache((char *)code, (char *)(code + 2));
  long sum = 0;
  for (int turn = 0; turn < 5000; turn++) sum += ((long (*)(void))code)();
  CHECK(sum == 5000L * value);
}

static void caches(int has_memfd) {
  uint32_t *code = mmap(0, 8192, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  for (int value = 1; value < 4; value++) rewrite(code, code, value), rewrite(code + 1023, code + 1023, value + 10);
  if (!has_memfd) return;
  int file = memfd_create("code", 0);
  CHECK(ftruncate(file, 4096) == 0);
  uint32_t *writable = mmap(0, 4096, PROT_WRITE, MAP_SHARED, file, 0);
  code = mmap(0, 4096, PROT_READ | PROT_EXEC, MAP_SHARED, file, 0);
  for (int value = 1; value < 4; value++) rewrite(writable, code, value);
}

static void open_flags(void) {
  CHECK(close(open("file", O_CREAT | O_WRONLY, 0600)) == 0 && symlink("file", "link") == 0);
  CHECK(open("file", O_DIRECTORY) < 0 && errno == ENOTDIR);
  CHECK(open("link", O_NOFOLLOW) < 0 && errno == ELOOP);
  CHECK(open(".", O_DIRECTORY) >= 0 && rename("link", "other") == 0);
}

int main(int count, char **args) {
  frame(), traps(), interrupted_flags(), tags(), caches(!strcmp(args[1], "x64")), open_flags();
  puts("done");
}
