/* Runs pieces of code from given states, and writes what each run changed. sweep.ts makes the input. */
#include "bare.h"

enum { CODE = 0x20000000, MARGIN = 1 << 21, MEMORY = 0x30000000, MEMORY_WORDS = 32, REGISTER_WORDS = 100 };
/* The output's tags: a register's word, a word of memory, or one of these. */
enum { SIGNAL = REGISTER_WORDS + MEMORY_WORDS, ADDRESS, END };

/* x0 to x30, sp, v0 to v31, nzcv, fpcr, fpsr and a spare word; and then memory. */
struct state { u64 words[REGISTER_WORDS + MEMORY_WORDS]; };
/* Up to three of the state's words are replaced. */
struct run { u32 start, end, state, patched[3]; u64 patches[3]; };

u64 before[REGISTER_WORDS] __attribute__((aligned(16))), after[REGISTER_WORDS] __attribute__((aligned(16))), kept[14];
static u64 *output;
static struct run *run;

/* A piece of code starts by taking x30 from tpidr_el0, and ends by putting it back and jumping to `leave`. */
void enter(u64 code);
asm(".macro pairs op, kind, base, offset, size, registers:vararg\n"
    "  .set at, \\offset\n"
    "  .irp n, \\registers\n  \\op \\kind\\n, [\\base, #at]\n  .set at, at + \\size\n  .endr\n"
    ".endm\n"
    ".macro everything op\n"
    "  pairs \\op, q, x30, 256, 16, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n"
    "  pairs \\op, x, x30, 0, 8, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29\n"
    ".endm\n"
    ".globl enter, leave\n"
    "enter:\n"
    "  adr x1, kept\n  pairs str, x, x1, 0, 8, 19,20,21,22,23,24,25,26,27,28,29,30\n"
    "  mov x2, sp\n  str x2, [x1, #96]\n"
    "  adr x30, before\n  str x0, [x30, #792]\n"
    "  ldp x0, x1, [x30, #240]\n  msr tpidr_el0, x0\n  mov sp, x1\n"
    "  ldr x0, [x30, #768]\n  msr nzcv, x0\n  ldr x0, [x30, #784]\n  msr fpsr, x0\n  ldr x0, [x30, #776]\n  msr fpcr, x0\n"
    "  everything ldr\n  ldr x30, [x30, #792]\n  br x30\n"
    "leave:\n"
    "  adr x30, after\n  everything str\n"
    "  mrs x0, tpidr_el0\n  mov x1, sp\n  stp x0, x1, [x30, #240]\n"
    "  mrs x0, nzcv\n  str x0, [x30, #768]\n  mrs x0, fpcr\n  str x0, [x30, #776]\n  mrs x0, fpsr\n  str x0, [x30, #784]\n"
    "  msr fpcr, xzr\n"
    "  adr x1, kept\n  pairs ldr, x, x1, 0, 8, 19,20,21,22,23,24,25,26,27,28,29,30\n"
    "  ldr x2, [x1, #96]\n  mov sp, x2\n  ret\n");
extern char leave[];

static void put(u64 tag, u64 value) {
  *output++ = tag;
  *output++ = value;
}

/* The registers are as the fault left them, so they are compared too. */
static void handler(int signal, struct info *info, struct context *context) {
  put(SIGNAL, signal | (context->pc - CODE - run->start) << 8);
  put(ADDRESS, info->address);
  context->pc = CODE + run->end;
}

void _start(void) {
  u64 size, *memory = map(MEMORY, 4096);
  map(CODE - MARGIN, 64 << 20);
  struct state *states = section(0, &size);
  u64 *code = section(CODE, &size);
  code[0] = (u64)leave;
  call(MPROTECT, CODE - MARGIN, 64 << 20, 5, 0, 0);
  struct run *runs = section(0, &size);
  u64 *buffer = output = map(0, 1 << 17);
  catch_signals(handler);

  /* Memory ends with its page, so that an access can fault part of the way. */
  memory += 512 - MEMORY_WORDS;
  for (run = runs; (u64)run < (u64)runs + size; run++) {
    u64 *words = states[run->state].words;
    for (int index = 0; index < REGISTER_WORDS; index++) before[index] = words[index];
    for (int index = 0; index < MEMORY_WORDS; index++) memory[index] = words[REGISTER_WORDS + index];
    for (int index = 0; index < 3; index++) before[run->patched[index]] = run->patches[index];
    enter(CODE + run->start);
    for (int index = 0; index < REGISTER_WORDS - 1; index++)
      if (after[index] != before[index]) put(index, after[index]);
    for (int index = 0; index < MEMORY_WORDS; index++)
      if (memory[index] != words[REGISTER_WORDS + index]) put(REGISTER_WORDS + index, memory[index]);
    put(END, 0);
    if (output - buffer < 8192) continue;
    transfer(WRITE, buffer, 8 * (output - buffer));
    output = buffer;
  }
  transfer(WRITE, buffer, 8 * (output - buffer));
  call(EXIT, 0, 0, 0, 0, 0);
}
