/*
 * Runs each entry of `trials` as one instruction, which ebreaks follow, and prints the cause of the trap that came next
 * and a digest of the registers. words.ts puts the table before this text.
 */
enum { POINTERS = 1, USER = 2, NO_FLOATS = 4, ROUNDS_SHIFT = 8 };
enum { EBREAK = 0x00100073, C_EBREAK = 0x9002, SLOT = 3 };

static unsigned *const code = (unsigned *)0x80400000;
static unsigned *const data = (unsigned *)0x80300000;

struct { unsigned long long f[32]; word x[32], sp; } frame;

/* Enters the code at mepc with the registers in the frame, and returns at the next trap with the frame filled in. */
void attempt(word status);
asm(".macro each op; .irp n, 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30;"
    "\\op x\\n, 256 + " BYTES " * \\n(x31); .endr; .endm;"
    ".macro floats op; .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31;"
    "\\op f\\n, 8 * \\n(x31); .endr; .endm;"
    "attempt: addi sp, sp, -528; mv x31, sp; each " STORE "; la x31, frame; " STORE " sp, 256 + 32 * " BYTES "(x31);"
    "floats fld; csrw mstatus, a0; each " LOAD "; " LOAD " x31, 256 + 31 * " BYTES "(x31); mret;"
    ".balign 4; trapped: csrw mscratch, x31; la x31, frame; each " STORE "; csrr t0, mscratch;"
    STORE " t0, 256 + 31 * " BYTES "(x31); li t0, 0x6000; csrrs t0, mstatus, t0; " STORE " t0, 256(x31); floats fsd;"
    LOAD " x31, 256 + 32 * " BYTES "(x31); each " LOAD "; addi sp, sp, 528; ret");
extern char trapped[];

static const word integers[] = {
  0, 1, -1, 2, 31, 32, 33, 0x80, 0x8000, 0xff00, 0x7fffffff, 0x80000000, -0x7fffffff, 0x1000001, -0x1000003, -1ul >> 1,
};
static const unsigned long long floats[] = {
  0xffffffff00000000, 0xffffffff3fc00000, 0xffffffffcf000001, 0xffffffff4f000000, 0xffffffff7fc00000, 0xffffffff7f800000,
  0xffffffff80000001, 0xffffffff4f7fffff, 0, 0x3ff8000000000000, 0xc1e0000000100000, 0x41dfffffffe00000,
  0x41effffffff00000, 0x7ff0000000000001, 0xfff0000000000000, 0xbfe0000000000001,
};

static unsigned seed, digest;

static unsigned noise(void) {
  seed ^= seed << 13, seed ^= seed >> 17, seed ^= seed << 5;
  return seed;
}

static void mix(unsigned long long value) {
  digest = (digest ^ digest >> 15 ^ (unsigned)value) * 0x9e3779b1;
  digest = (digest ^ digest >> 15 ^ (unsigned)(value >> 32)) * 0x9e3779b1;
}

static void run(unsigned *slot, unsigned flags) {
  for (int i = 0; i < 32; i++) {
    unsigned choice = noise();
    frame.x[i] = flags & POINTERS ? (word)(data + 1024 + 6 * i) : choice & 48 ? integers[choice & 15] : choice * (word)noise();
    frame.f[i] = floats[choice >> 8 & 15];
  }
  put(fcsr, noise() % 6 << 5);
  put(mepc, slot);
  attempt((flags & USER ? 0 : MPP) | (flags & NO_FLOATS ? 0 : FS));
  for (int i = 0; i < 32; i++) mix(frame.x[i]), mix(frame.f[i]);
  mix(get(fcsr)), mix(get(mepc)), mix(get(mtval));
}

int main(void) {
  unsigned count = sizeof trials / sizeof *trials;
  put(mtvec, trapped), set(mstatus, FS), put(pmpaddr0, -1), put(pmpcfg0, 0x1f), put(mcounteren, 5);
  for (int i = 0; i < 2048; i++) data[i] = i * 0x9e3779b1;
  for (unsigned i = 0; i < count; i++) {
    unsigned bits = trials[i][0];
    code[SLOT * i] = (bits & 3) == 3 ? bits : bits | (unsigned)C_EBREAK << 16;
    code[SLOT * i + 1] = code[SLOT * i + 2] = EBREAK;
  }
  asm volatile("fence.i" ::: "memory");
  for (unsigned i = 0; i < count; i++) {
    seed = 0x2545f491 + i * 0x9e3779b1, digest = 0;
    for (unsigned round = 0; round <= trials[i][1] >> ROUNDS_SHIFT; round++) run(code + SLOT * i, trials[i][1]);
    print_hex(get(mcause), 1), print_hex(digest, 5), print("\n");
  }
}
