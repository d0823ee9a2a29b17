/* Runs each word of its input with zeros in all registers, and writes a byte for each: whether it raised SIGILL. */
#include "bare.h"

static u32 *code;
static u64 count, next;
static char *answers;

static void handler(int signal, struct info *info, struct context *context) {
  if (next > 0) answers[next - 1] = signal == SIGILL && context->pc == (u64)&code[2 * next - 2];
  if (next == count) {
    transfer(WRITE, answers, count);
    call(EXIT, 0, 0, 0, 0, 0);
  }
  for (int index = 0; index < 31; index++) context->x[index] = 0;
  /* For svc: getpid. */
  context->x[8] = 172;
  context->sp = 0;
  context->pc = (u64)&code[2 * next++];
}

void _start(void) {
  u32 *words = section(0, &count);
  count /= 4;
  answers = map(0, count);
  code = map(0, 8 * count);
  for (u64 index = 0; index < count; index++) {
    code[2 * index] = words[index];
    code[2 * index + 1] = 0xd4200000;
  }
  call(MPROTECT, (long)code, 8 * count, 5, 0, 0);
  catch_signals(handler);
  asm volatile("brk 0");
}
