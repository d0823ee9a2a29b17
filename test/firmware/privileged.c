/* Prints what a hart does in machine and user modes. Its handler reports each trap, and goes on after the instruction. */
static volatile word ticks, is_quiet;
static word guarded[64] __attribute__((aligned(256)));

static void show(const char *name, word value) {
  print(name), print(" "), print_hex(value, 2 * sizeof value), print("\n");
}

static void set_alarm(unsigned high, unsigned low) {
  MTIMECMP[1] = -1, MTIMECMP[0] = low, MTIMECMP[1] = high;
}

void handle(word return_address, word vector) {
  word cause = get(mcause), pc = get(mepc);
  if (!is_quiet) show("  cause", cause), show("  epc", pc), show("  tval", get(mtval)), show("  status", get(mstatus));
  if (vector) show("  vector", vector);
  if ((long)cause < 0) {
    ticks++;
    if ((cause & 15) == 3) MSIP = 0;
    else set_alarm(-1, -1);
    return;
  }
  put(mepc, cause == 1 ? return_address : pc + ((*(unsigned short *)pc & 3) == 3 ? 4 : 2));
  if (cause == 8) set(mstatus, MPP);
}

asm(".macro saved op; .set at, 0; .irp r, ra,t0,t1,t2,t3,t4,t5,t6,a0,a2,a3,a4,a5,a6,a7;"
    "\\op \\r, at(sp); .set at, at + 8; .endr; .endm;"
    ".macro entry number; addi sp, sp, -128; " STORE " a1, 120(sp); li a1, \\number; j common; .endm;"
    ".balign 4; direct: entry 0; software: entry 3; timer: entry 7;"
    "common: saved " STORE "; mv a0, ra; call handle; saved " LOAD "; " LOAD " a1, 120(sp); addi sp, sp, 128; mret;"
    ".balign 64; .option push; .option norvc; table: j direct; .word 0, 0; j software; .word 0, 0, 0; j timer; .option pop");
extern char direct[], table[];

#define TRY(name, code, ...) (print(name "\n"), ({ asm volatile(code ::__VA_ARGS__ : "t0", "ra", "memory"); }))
#define AS_USER(code) "la t0, 1f; csrw mepc, t0; li t0, 0x1800; csrc mstatus, t0; mret; 1: " code "; ecall; csrci mstatus, 8"

#if __riscv_xlen == 64
#define put_last_config(value) put(pmpcfg2, value)
#else
#define put_last_config(value) put(pmpcfg3, value)
#endif

#define PROBE(csr, mask) ({ \
    word old = get(csr); \
    for (int i = 0; i < 4; i++) put(csr, patterns[i] & (mask)), show(#csr, get(csr)); \
    put(csr, old); \
  })

static void registers(void) {
  static const word patterns[] = {-1, -1ul / 3, -1ul / 3 * 2, 0};
  show("misa", get(misa)), show("mhartid", get(mhartid)), show("mtvec", get(mtvec));
  show("mstatus", get(mstatus));
  PROBE(mstatus, MIE | MPIE | MPP | FS | TW);
  PROBE(mie, 0x888), PROBE(mtvec, -1), PROBE(mscratch, -1), PROBE(mepc, -2), PROBE(mcause, -1), PROBE(mtval, -1);
  PROBE(mcounteren, 7), PROBE(mcountinhibit, 7), PROBE(pmpaddr3, -1ul >> 10), PROBE(pmpcfg2, -1ul / 255 * 0x1d);
  put(mip, 0x888), show("mip", get(mip));
  word value = 5;
  put(mscratch, 9);
  asm volatile("csrrw %0, mscratch, %0; csrrsi t0, mscratch, 8; csrrc %0, mscratch, %0" : "+r"(value)::"t0");
  show("swapped", value), show("mscratch", get(mscratch));
}

static void exceptions(void) {
  TRY("ecall", "ecall");
  TRY("ebreak", ".option push; .option norvc; ebreak; .option pop; c.ebreak");
  TRY("illegal", ".word 0xffffffff; .half 0; sret; csrr t0, satp; csrw mhartid, t0");
  TRY("unmapped", "lw t0, 4(%0); sb t0, 9(%0); lr.w t0, (%0); jalr %0", "r"(0x800));
  TRY("misaligned", "lr.w t0, (%0); amoadd.w t0, t0, (%0); lw t0, (%0); sw t0, (%0)", "r"((word)guarded + 2));
  TRY("floats off", "fadd.d ft0, ft0, ft0; frcsr t0");
  set(mstatus, 0x2000);
  TRY("floats clean", "fsd ft0, (%0); fmv.x.w t0, ft0; frcsr t0; ecall", "r"(guarded));
  TRY("floats dirty", "fmv.w.x ft0, zero; ecall");
  clear(mstatus, FS);
}

static void user_mode(void) {
  put(pmpaddr15, -1), put_last_config((word)0x1f << (8 * sizeof(word) - 8));
  TRY("user", AS_USER("csrr t0, mstatus; mret; rdcycle t0; rdinstret t0; ebreak"));
  put(mcounteren, 4), set(mstatus, TW | MPRV | MPP);
  TRY("user with instret and TW", AS_USER("rdcycle t0; rdinstret t0; wfi"));
  clear(mstatus, TW);
}

static void interrupts(void) {
  put(mie, 8), MSIP = 1;
  show("pending", get(mip));
  TRY("masked wfi", "wfi");
  TRY("by mstatus", "csrsi mstatus, 8; nop; csrci mstatus, 8");
  put(mie, 0), MSIP = 1;
  TRY("by mie", "csrsi mstatus, 8; nop; csrsi mie, 8; nop; csrci mstatus, 8");
  MSIP = 1;
  TRY("by mret", "la t0, 1f; csrw mepc, t0; csrs mstatus, %0; mret; nop; 1: nop; csrci mstatus, 8", "r"(MPP | MPIE));
  MSIP = 1, clear(mstatus, MPIE);
  TRY("by user mode", AS_USER("nop"));
  put(mtvec, table + 1), put(mie, 0x88), MSIP = 1, set_alarm(0, 0);
  TRY("two at once, through a table", "csrsi mstatus, 8; nop; ecall; csrci mstatus, 8");
  put(mtvec, direct);

  is_quiet = 1, ticks = 0;
  while (ticks < 3) {
    set_alarm(0, MTIME + 20000);
    while (!(get(mip) & 0x80)) asm volatile("wfi");
    set(mstatus, MIE), clear(mstatus, MIE);
  }
  is_quiet = 0, put(mie, 0), show("ticks", ticks);
}

static void counters(void) {
  put(mcountinhibit, 5), put(minstret, 77), put(mcycle, 88);
  show("minstret", get(minstret)), show("mcycle", get(mcycle));
  put(mcountinhibit, 0);
  for (volatile int i = 0; i < 100; i++);
  show("they count", get(minstret) > 77 && get(mcycle) > 88);
}

static void protection(void) {
  word base = (word)guarded;
  guarded[0] = guarded[32] = 0x8082; /* ret */
  asm volatile("fence.i");
  /* Four bytes that can be read, then 28 that can be written too, then none of 256. Entry 15 allows the rest. */
  put(pmpaddr0, base / 4), put(pmpaddr1, base / 4 + 8), put(pmpaddr2, base / 4 + 31), put(pmpcfg0, 0x180b11);
  TRY("entries", AS_USER("lw t0, (%0); sw t0, (%0); sw t0, 4(%0); sw t0, 28(%0); lb t0, 32(%0); lw t0, 252(%0); jalr %0"), "r"(base));
  TRY("past the last", AS_USER("lw t0, 256(%0); lw t0, -4(%0)"), "r"(base));
  TRY("machine mode is free", "sw t0, 40(%0); jalr %0", "r"(base));
  TRY("MPRV", "csrc mstatus, %1; csrs mstatus, %2; lw t0, 4(%0); lw t0, 40(%0); csrc mstatus, %2; lw t0, 40(%0)", "r"(base), "r"(MPP), "r"(MPRV));
  put_last_config(0), put(pmpaddr3, 0x80000000 / 4 + 0x1ff), put(pmpcfg0, 0x1c180b11);
  TRY("no entry matches", AS_USER("lw t0, 256(%0)"), "r"(base));
  put(pmpcfg0, 0x188911), put(pmpcfg0, 0), put(pmpaddr0, 0), put(pmpaddr1, 0), put(pmpaddr2, 0);
  show("pmpcfg0", get(pmpcfg0)), show("pmpaddr0", get(pmpaddr0)), show("pmpaddr1", get(pmpaddr1)), show("pmpaddr2", get(pmpaddr2));
  TRY("locked", "lw t0, 8(%0); sw t0, 8(%0); sw t0, 32(%0)", "r"(base));
}

int main(void) {
  set_alarm(-1, -1);
  registers();
  put(mtvec, direct);
  exceptions(), user_mode(), interrupts(), counters(), protection();
  print("done\n");
}
