/* Start-up and output for programs on QEMU's virt board, and on the one that board.ts makes of a Machine. */
typedef unsigned long word;

#define UART (*(volatile char *)0x10000000)
#define POWER (*(volatile int *)0x100000)
#define MSIP (*(volatile int *)0x2000000)
#define MTIMECMP ((volatile unsigned *)0x2004000)
#define MTIME (*(volatile unsigned *)0x200bff8)

#if __riscv_xlen == 64
#define LOAD "ld"
#define STORE "sd"
#define BYTES "8"
#else
#define LOAD "lw"
#define STORE "sw"
#define BYTES "4"
#endif

#define get(csr) ({ word value; asm volatile("csrr %0, " #csr : "=r"(value)); value; })
#define put(csr, value) ({ asm volatile("csrw " #csr ", %0" ::"r"((word)(value)) : "memory"); })
#define set(csr, bits) ({ asm volatile("csrs " #csr ", %0" ::"r"((word)(bits)) : "memory"); })
#define clear(csr, bits) ({ asm volatile("csrc " #csr ", %0" ::"r"((word)(bits)) : "memory"); })

enum { MIE = 8, MPIE = 0x80, MPP = 0x1800, FS = 0x6000, MPRV = 1 << 17, TW = 1 << 21 };

char stack[8192] __attribute__((aligned(8192)));

asm(".section .text.start, \"ax\"; .globl _start; _start: la sp, stack + 8192; call main;"
    "li t0, 0x100000; li t1, 0x5555; sw t1, 0(t0); 1: j 1b; .text");

static void print(const char *text) {
  while (*text) UART = *text++;
}

static void print_hex(word value, int digits) {
  while (digits--) UART = "0123456789abcdef"[value >> 4 * digits & 15];
}
