/* Firmware for a small RV32 board: it greets, then sleeps, and reports each of five timer interrupts on the UART. */
#include <stdint.h>

#define UART_DATA (*(volatile uint8_t *)0x10000000)
#define UART_STATUS (*(volatile uint8_t *)0x10000005)
#define MTIMECMP ((volatile uint32_t *)0x02004000)
#define MTIME ((volatile uint32_t *)0x0200bff8)
#define POWER (*(volatile uint32_t *)0x00100000)

enum { UART_READY = 0x20, POWER_OFF = 0x5555, MSTATUS_MIE = 0x8, MIE_TIMER = 0x80 };

/* It has a first value, so it is kept in flash and copied to RAM. */
volatile uint32_t period = 1000000;
static volatile uint32_t ticks;
static uint64_t alarm;

static void print(const char *text) {
  for (; *text; text++) {
    while (!(UART_STATUS & UART_READY)) {}
    UART_DATA = *text;
  }
}

static void print_number(uint32_t number) {
  if (number >= 10) print_number(number / 10);
  print((char[]){'0' + number % 10, 0});
}

static void set_alarm(void) {
  alarm += period;
  /* The halves are written in an order that never makes the alarm too early. */
  MTIMECMP[1] = -1;
  MTIMECMP[0] = alarm;
  MTIMECMP[1] = alarm >> 32;
}

__attribute__((interrupt("machine"), aligned(4))) static void on_timer(void) {
  ticks++;
  set_alarm();
}

void main(void) {
  print("Hello from RV32\n");
  set_alarm();
  asm volatile("csrw mtvec, %0" ::"r"(on_timer));
  asm volatile("csrs mie, %0" ::"r"(MIE_TIMER));
  while (ticks < 5) {
    /* The interrupt wakes the hart while it is masked, and is taken once it is not, so none can be missed. */
    asm volatile("wfi; csrsi mstatus, %0; csrci mstatus, %0" ::"i"(MSTATUS_MIE) : "memory");
    uint32_t now = MTIME[0];
    print("tick ");
    print_number(ticks);
    print(" at ");
    print_number(now);
    print("\n");
  }
  POWER = POWER_OFF;
}

asm(".section .text.start, \"ax\"\n"
    ".globl _start\n"
    "_start: la sp, stack_top\n"
    "   la t0, data_in_flash\n"
    "   la t1, data_start\n"
    "   la t2, data_end\n"
    "1: beq t1, t2, 2f\n"
    "   lw t3, (t0)\n"
    "   sw t3, (t1)\n"
    "   addi t0, t0, 4\n"
    "   addi t1, t1, 4\n"
    "   j 1b\n"
    "2: la t2, bss_end\n"
    "3: beq t1, t2, 4f\n"
    "   sw zero, (t1)\n"
    "   addi t1, t1, 4\n"
    "   j 3b\n"
    "4: call main\n"
    "5: j 5b\n"
    ".text");
