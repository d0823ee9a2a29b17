/* What the drivers need in place of a C library, whose own instructions would be under test. */
typedef unsigned long u64;
typedef unsigned u32;

enum { READ = 63, WRITE = 64, EXIT = 94, SIGALTSTACK = 132, SIGACTION = 134, MMAP = 222, MPROTECT = 226 };
enum { SIGILL = 4, SIGTRAP = 5, SIGBUS = 7, SIGSEGV = 11 };

struct info { int signal, error, code; u64 address; };
struct context { u64 header[22], fault_address, x[31], sp, pc, pstate; };

static long call(long number, long a, long b, long c, long d, long e) {
  register long x8 asm("x8") = number, x0 asm("x0") = a, x1 asm("x1") = b, x2 asm("x2") = c, x3 asm("x3") = d,
                   x4 asm("x4") = e, x5 asm("x5") = 0;
  asm volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5) : "memory");
  return x0;
}

static void *map(u64 address, u64 size) {
  return (void *)call(MMAP, address, size, 3, address ? 0x32 : 0x22, -1);
}

static void transfer(int number, void *bytes, long size) {
  for (long done = 0, count; done < size; done += count) {
    count = call(number, number == WRITE, (long)bytes + done, size - done, 0, 0);
    if (count <= 0) call(EXIT, 2, 0, 0, 0, 0);
  }
}

/* Reads a section of the input: its size in bytes, and then those bytes. */
static void *section(u64 address, u64 *size) {
  transfer(READ, size, 8);
  void *bytes = address ? (void *)address : map(0, *size);
  transfer(READ, bytes, *size);
  return bytes;
}

static void catch_signals(void handler(int, struct info *, struct context *)) {
  static char stack[1 << 16];
  u64 alternate[] = {(u64)stack, 0, sizeof stack}, action[] = {(u64)handler, 0x08000004, 0, 0};
  call(SIGALTSTACK, (long)alternate, 0, 0, 0, 0);
  for (int signal = SIGILL; signal <= SIGSEGV; signal++) call(SIGACTION, signal, (long)action, 0, 8, 0);
}
