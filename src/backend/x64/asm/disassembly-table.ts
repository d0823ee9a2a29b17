/**
 * The x86-64 encodings that the disassembler knows, written much as the manuals' opcode maps write them.
 *
 * A row is `encoding mnemonic operands`. An encoding is its mandatory prefix, escape bytes and opcode, then `/n` if
 * ModRM's reg field is part of the opcode. A mnemonic `a|b` is chosen by the W bit. One that starts with `?` also has
 * a VEX form, whose name gains a `v`; one that starts with `!` has only that form.
 *
 * | operand | from                       | size | means                                          |
 * | ------- | -------------------------- | ---- | ---------------------------------------------- |
 * | E, M, R | ModRM's r/m; M is memory, and R a register | b w d q | 1, 2, 4 or 8 bytes                          |
 * | G, B, Z | ModRM's reg, VEX, opcode   | v    | 2, 4 or 8 bytes, by prefix and W               |
 * | W, V, H | the same, as vectors; U is W as a register | y | 4 or 8 bytes, by W                |
 * | L       | the top of a trailing byte | x    | 16 bytes, as o is 32; with no size, a vector is 16 or 32   |
 * |         |                            | h    | half as long as the vector                     |
 * | I, J    | immediate, relative target | s, z | 1 or at most 4 bytes, sign-extended to v       |
 */

const twoDigits = (byte: number): string => byte.toString(16).padStart(2, "0");

/** Rows for consecutive opcodes, with `-` for a gap. */
const run = (start: string, names: string, operands: string): string[] =>
  names
    .split(" ")
    .map(
      (name, index) =>
        `${start.slice(0, -2)}${twoDigits(Number.parseInt(start.slice(-2), 16) + index)} ${name} ${operands}`,
    )
    .filter((row) => !row.includes("- "));

/** Rows for an opcode whose reg field chooses the operation. */
const group = (opcode: string, names: string, operands: string): string[] =>
  names.split(" ").flatMap((name, index) => (name === "-" ? [] : [`${opcode}/${index} ${name} ${operands}`]));

const each = (names: string, pattern: string): string => names.replace(/\w+/g, pattern);
const eight = (name: string): string => Array<string>(8).fill(name).join(" ");

const ARITHMETIC = "add or adc sbb and sub xor cmp";
const SHIFTS = "rol ror rcl rcr shl shr - sar";
const CONDITIONS = "o no b ae e ne be a s ns p np l ge le g";

// biome-ignore format: related rows share a line
const integerRows = (): string[] => [
  ...ARITHMETIC.split(" ").flatMap((name, index) =>
    ["Eb,Gb", "Ev,Gv", "Gb,Eb", "Gv,Ev", "al,Ib", "Av,Iz"].map((form, n) => `${twoDigits(8 * index + n)} ${name} ${form}`)),
  ...group("80", ARITHMETIC, "Eb,Ib"), ...group("81", ARITHMETIC, "Ev,Iz"), ...group("83", ARITHMETIC, "Ev,Is"),
  ...group("c0", SHIFTS, "Eb,Ib"), ...group("c1", SHIFTS, "Ev,Ib"), ...group("d1", SHIFTS, "Ev,1"), ...group("d3", SHIFTS, "Ev,cl"),
  ...group("f6", "- - not neg", "Eb"), ...group("f7", "- - not neg mul imul div idiv", "Ev"),
  ...group("fe", "inc dec", "Eb"), ...group("ff", "inc dec", "Ev"),
  "69 imul Gv,Ev,Iz", "6b imul Gv,Ev,Is", "0faf imul Gv,Ev", "8d lea Gv,M", "98 cwde|cdqe", "99 cdq|cqo",
  "84 test Eb,Gb", "85 test Ev,Gv", "a8 test al,Ib", "a9 test Av,Iz", "f6/0 test Eb,Ib", "f7/0 test Ev,Iz",

  "88 mov Eb,Gb", "89 mov Ev,Gv", "8a mov Gb,Eb", "8b mov Gv,Ev", "c6/0 mov Eb,Ib", "c7/0 mov Ev,Iz",
  ...run("b0", eight("mov"), "Zb,Ib"), ...run("b8", eight("mov|movabs"), "Zv,Iv"),
  "63 movsxd Gy,Ed", "0fb6 movzx Gv,Eb", "0fb7 movzx Gv,Ew", "0fbe movsx Gv,Eb", "0fbf movsx Gv,Ew",
  "0f38f0 movbe Gv,Mv", "0f38f1 movbe Mv,Gv", ...run("0fc8", eight("bswap"), "Zy"),
  ...run("0f40", each(CONDITIONS, "cmov$&"), "Gv,Ev"), ...run("0f90", each(CONDITIONS, "set$&"), "Eb"),
  "86 xchg Eb,Gb", "87 xchg Ev,Gv", "0fb0 cmpxchg Eb,Gb", "0fb1 cmpxchg Ev,Gv", "0fc0 xadd Eb,Gb", "0fc1 xadd Ev,Gv",
  "0fc7/1 cmpxchg8b|cmpxchg16b M",

  "0fa3 bt Ev,Gv", "0fab bts Ev,Gv", "0fb3 btr Ev,Gv", "0fbb btc Ev,Gv", ...group("0fba", "- - - - bt bts btr btc", "Ev,Ib"),
  "0fa4 shld Ev,Gv,Ib", "0fac shrd Ev,Gv,Ib", ...run("0fbc", "bsf bsr", "Gv,Ev"),
  "f30fb8 popcnt Gv,Ev", ...run("f30fbc", "tzcnt lzcnt", "Gv,Ev"),
  "0f38f2 !andn Gy,By,Ey", ...group("0f38f3", "- !blsr !blsmsk !blsi", "By,Ey"), "0f38f5 !bzhi Gy,Ey,By",
  "0f38f7 !bextr Gy,Ey,By", "660f38f7 !shlx Gy,Ey,By", "f30f38f7 !sarx Gy,Ey,By", "f20f38f7 !shrx Gy,Ey,By",
  "f20f38f0 crc32 Gy,Eb", "f20f38f1 crc32 Gy,Ev", "f20f38f6 !mulx Gy,By,Ey", "f20f3af0 !rorx Gy,Ey,Ib",

  ...run("70", each(CONDITIONS, "j$&"), "Js"), ...run("0f80", each(CONDITIONS, "j$&"), "Jz"),
  "e8 call Jz", "e9 jmp Jz", "eb jmp Js", "ff/2 call Eq", "ff/4 jmp Eq", "c2 ret Iw", "c3 ret", "c9 leave",
  ...run("50", eight("push"), "Zq"), ...run("58", eight("pop"), "Zq"), "ff/6 push Eq", "8f/0 pop Eq", "68 push Iz", "6a push Is",
  "90 nop", "0f1f/0 nop Ev", "f390 pause", "cc int3", "0f0b ud2", "0f05 syscall", "0fa2 cpuid", "9c pushf", "9d popf", "fc cld",
  "0faee8 lfence", "0faef0 mfence", "0faef8 sfence", "0f01d0 xgetbv", "0fae/2 ?ldmxcsr Md", "0fae/3 ?stmxcsr Md",
];

// biome-ignore format: related rows share a line
const floatRows = (): string[] => [
  ...[["f3", "ss", "Wd"], ["f2", "sd", "Wq"]].flatMap(([prefix, suffix, source]) => [
    `${prefix}0f10 ?mov${suffix} Vx,Hr,${source}`, `${prefix}0f11 ?mov${suffix} ${source},Hr,Vx`,
    ...run(`${prefix}0f51`, each("sqrt - - - - - - add mul - - sub min div max", `?$&${suffix}`), `Vx,Hx,${source}`),
    `${prefix}0fc2 ?cmp${suffix} Vx,Hx,${source},Ib`, `${prefix}0f2a ?cvtsi2${suffix} Vx,Hx,Ey`,
    ...run(`${prefix}0f2c`, `?cvtt${suffix}2si ?cvt${suffix}2si`, `Gy,${source}`),
  ]),
  "f30f5a ?cvtss2sd Vx,Hx,Wd", "f20f5a ?cvtsd2ss Vx,Hx,Wq", "660f3a0a ?roundss Vx,Hx,Wd,Ib", "660f3a0b ?roundsd Vx,Hx,Wq,Ib",
  ...run("0f2e", "?ucomiss ?comiss", "Vx,Wd"), ...run("660f2e", "?ucomisd ?comisd", "Vx,Wq"),
  ...[["", "ps"], ["66", "pd"]].flatMap(([prefix, suffix]) => [
    `${prefix}0f10 ?movu${suffix} V,W`, `${prefix}0f11 ?movu${suffix} W,V`,
    `${prefix}0f28 ?mova${suffix} V,W`, `${prefix}0f29 ?mova${suffix} W,V`,
    ...run(`${prefix}0f54`, each("and andn or xor", `?$&${suffix}`), "V,H,W"),
    `${prefix}0f51 ?sqrt${suffix} V,W`, `${prefix}0fc2 ?cmp${suffix} V,H,W,Ib`,
    ...run(`${prefix}0f58`, each("add mul - - sub min div max", `?$&${suffix}`), "V,H,W"),
    `${prefix}0f14 ?unpckl${suffix} V,H,W`, `${prefix}0fc6 ?shuf${suffix} V,H,W,Ib`, `${prefix}0f50 ?movmsk${suffix} Gy,U`,
  ]),
  "660f3a4a !vblendvps V,H,W,L", "660f3a4b !vblendvpd V,H,W,L", "660f3a21 ?insertps Vx,Hx,Wd,Ib",
  ...[["99", "132"], ["a9", "213"], ["b9", "231"]].flatMap(([opcode, order]) =>
    run(`660f38${opcode}`, each("madd - msub - nmadd - nmsub", `!vf$&${order}ss|vf$&${order}sd`), "Vx,Hx,Wy")),
  ...[["98", "132"], ["a8", "213"], ["b8", "231"]].flatMap(([opcode, order]) =>
    run(`660f38${opcode}`, each("madd - msub - nmadd - nmsub", `!vf$&${order}ps|vf$&${order}pd`), "V,H,W")),
  ...run("660f3a08", "?roundps ?roundpd", "V,W,Ib"), "660f380e !vtestps V,W", "660f3a00 !(bad)|vpermq Vo,Wo,Ib",
  "0f5b ?cvtdq2ps V,W", "660f5b ?cvtps2dq V,W", "f30f5b ?cvttps2dq V,W", "0f5a ?cvtps2pd V,Wh", "660f5a ?cvtpd2ps Vx,W",
  "660f3813 !vcvtph2ps V,Wh", "660f3a1d !vcvtps2ph Wh,V,Ib",
];

const packed = (start: string, names: string, operands = "V,H,W"): string[] =>
  run(start, each(names, "?p$&"), operands);

// biome-ignore format: related rows share a line
const vectorRows = (): string[] => [
  "660f6e ?movd|movq Vx,Ey", "660f7e ?movd|movq Ey,Vx", "f30f7e ?movq Vx,Wq", "660fd6 ?movq Wq,Vx",
  "660f6f ?movdqa V,W", "660f7f ?movdqa W,V", "f30f6f ?movdqu V,W", "f30f7f ?movdqu W,V",
  ...packed("660f60", "unpcklbw unpcklwd unpckldq acksswb cmpgtb cmpgtw cmpgtd ackuswb unpckhbw unpckhwd unpckhdq ackssdw unpcklqdq unpckhqdq"),
  ...packed("660f74", "cmpeqb cmpeqw cmpeqd"),
  ...packed("660fd4", "addq mullw - - subusb subusw minub and addusb addusw maxub andn"),
  ...packed("660fe8", "subsb subsw minsw or addsb addsw maxsw xor - - - - muludq - - - subb subw subd subq addb addw addd"),
  ...packed("660f3837", "cmpgtq minsb minsd minuw minud maxsb maxsd maxuw maxud mulld"),
  ...packed("660f3800", "shufb"), ...packed("660f3829", "cmpeqq"), ...packed("660f381c", "absb absw absd", "V,W"),
  ...packed("660fd1", "srlw srld srlq", "V,H,Wx"), ...packed("660fe1", "sraw srad", "V,H,Wx"), ...packed("660ff1", "sllw slld sllq", "V,H,Wx"),
  ...group("660f71", "- - ?psrlw - ?psraw - ?psllw", "H,U,Ib"), ...group("660f72", "- - ?psrld - ?psrad - ?pslld", "H,U,Ib"),
  ...group("660f73", "- - ?psrlq ?psrldq - - ?psllq ?pslldq", "H,U,Ib"),
  ...run("660f3845", "!vpsrlvd|vpsrlvq !vpsravd !vpsllvd|vpsllvq", "V,H,W"),
  "660f70 ?pshufd V,W,Ib", "f20f70 ?pshuflw V,W,Ib", "660f3a0e ?pblendw V,H,W,Ib", "660f3a02 !vpblendd V,H,W,Ib",
  "660f3a4c !vpblendvb V,H,W,L", "660f3a16 ?pextrd|pextrq Ey,Vx,Ib", "660f3a22 ?pinsrd|pinsrq Vx,Hx,Ey,Ib",
  "660f3878 !vpbroadcastb V,Wb", "660f3879 !vpbroadcastw V,Ww", "660f3858 !vpbroadcastd V,Wd", "660f3859 !vpbroadcastq V,Wq",
  ...packed("660fe0", "avgb - - avgw mulhuw mulhw"), ...packed("660ff5", "maddwd sadbw"),
  ...packed("660f3801", "haddw - - maddubsw"), ...packed("660f380b", "mulhrsw"), ...packed("660f3828", "muldq - - ackusdw"),
  ...["660f3820", "660f3830"].flatMap((start, isZero) => run(start, each("bw - - wd - dq", `?pmov${"sz"[isZero]}x$&`), "V,Wh")),
  "f30f70 ?pshufhw V,W,Ib", "660f3a0c ?blendps V,H,W,Ib", "660f3a0f ?palignr V,H,W,Ib",
  "660f3a14 ?pextrb Rd,Vx,Ib", "660fc5 ?pextrw Gd,Ux,Ib", "660f3a20 ?pinsrb Vx,Hx,Rd,Ib", "660fc4 ?pinsrw Vx,Hx,Rd,Ib",
  "660f3a38 !vinserti128 Vo,Ho,Wx,Ib", "660f3a39 !vextracti128 Wx,Vo,Ib",
  "660f38db ?aesimc Vx,Wx", ...run("660f38dc", "?aesenc ?aesenclast ?aesdec ?aesdeclast", "Vx,Hx,Wx"), "660f3a44 ?pclmulqdq Vx,Hx,Wx,Ib",
  "0f38cb sha256rnds2 Vx,Wx,xmm0", ...run("0f38cc", "sha256msg1 sha256msg2", "Vx,Wx"), "0f3acc sha1rnds4 Vx,Wx,Ib",
  "660f3817 ?ptest V,W", "0f77 !vzeroupper",
];

export interface Form {
  /** With W clear, and with it set. */
  readonly mnemonics: readonly string[];
  readonly operands: readonly string[];
  readonly vex: "never" | "optional" | "only";
}

let forms: Map<string, Form> | undefined;

/** The forms by encoding. They are made on first use, to keep start-up short. */
export function formTable(): ReadonlyMap<string, Form> {
  forms ??= new Map(
    [...integerRows(), ...floatRows(), ...vectorRows()].map((row): [string, Form] => {
      const [encoding, name, operands] = row.split(" ");
      const vex = name[0] === "!" ? "only" : name[0] === "?" ? "optional" : "never";
      return [encoding, { mnemonics: name.replace(/[?!]/, "").split("|"), operands: operands?.split(",") ?? [], vex }];
    }),
  );
  return forms;
}
