/** The cases that driver.c runs: each instruction with several choices of registers, then sequences of them. */
import { readFileSync } from "node:fs";

interface Case {
  /** a0 points at 16 bytes of memory, which begin as the first input and its complement. */
  code: string;
  /** A letter for each input: x, s or d. */
  inputs: string;
  sources: string[];
  results: string[];
  modes?: number;
}

const list = (text: string) => text.trim().split(/\s+/);
const roundings = list("rne rtz rdn rup rmm");

/** A destination and three sources. Back ends keep the a and fa registers in host registers, and not the others. */
const choices = {
  x: ["a4 a1 a2 a3", "a1 a1 a2 a3", "a2 a1 a2 a3", "a1 a1 a1 a1", "t6 t4 t5 t3", "t5 t4 t5 t3"].map(list),
  f: ["fa4 fa1 fa2 fa3", "fa1 fa1 fa2 fa3", "fa2 fa1 fa2 fa3", "fa1 fa1 fa1 fa1", "ft9 ft10 ft11 ft9"].map(list),
};
const withZero = ["zero a1 a2", "a4 zero a2", "a4 a1 zero"].map(list);

/** `signature` has a letter for the result and then for each input. */
function variant(name: string, signature: string, choice: number, tail = "", modes = 1): Case {
  const [result, ...sources] = [...signature].map((kind, index) => {
    const options = kind === "x" ? choices.x : choices.f;
    return options[choice % options.length][index];
  });
  const inputs = signature.slice(1, new Set(sources).size + 1);
  return {
    code: `${name} ${[result, ...sources]}${tail}`,
    inputs,
    sources: [...new Set(sources)],
    results: [result],
    modes,
  };
}

const variants = (name: string, signature: string, tail = ""): Case[] =>
  (signature.includes("x") ? choices.x : choices.f).map((_, choice) => variant(name, signature, choice, tail));

/** Code that takes a1 and a2, or fa1 and fa2, and whose results are in any of a1, a2, a4, fa1 and fa4. */
function snippet(code: string, inputs = "xx", modes = 1): Case {
  const sources = [...inputs].map((kind, index) => `${kind === "x" ? "a" : "fa"}${index + 1}`);
  return {
    code,
    inputs,
    sources,
    results: list("a1 a2 a4 fa1 fa4").filter((name) => RegExp(`\\b${name}`).test(code)),
    modes,
  };
}

const binary = list(`add sub sll slt sltu xor srl sra or and addw subw sllw srlw sraw
  mul mulh mulhsu mulhu div divu rem remu mulw divw divuw remw remuw
  add.uw sh1add sh2add sh3add sh1add.uw sh2add.uw sh3add.uw andn orn xnor min max minu maxu rol ror rolw rorw
  bclr bset binv bext czero.eqz czero.nez`);
const unary = list("clz ctz cpop clzw ctzw cpopw sext.b sext.h zext.h orc.b rev8");
const withImmediate: [names: string[], values: number[]][] = [
  [list("addi slti sltiu xori ori andi addiw"), [0, 1, -1, 255, 2047, -2048]],
  [list("slli srli srai slli.uw rori bclri bseti binvi bexti"), [0, 1, 31, 32, 48, 63]],
  [list("slliw srliw sraiw roriw"), [0, 1, 16, 24, 31]],
];

function* integerCases(): Generator<Case> {
  for (const name of binary) {
    yield* variants(name, "xxx");
    for (const registers of withZero) yield snippet(`${name} ${registers}`);
    for (const constant of [1, -1, 7, 32, -0x8000_0000]) {
      yield snippet(`li a2,${constant}; ${name} a4,a1,a2; ${name} a1,a2,a1`, "x");
    }
  }
  for (const name of unary) yield* [...variants(name, "xx"), snippet(`${name} a4,zero; ${name} zero,a1`, "x")];
  for (const [names, values] of withImmediate) {
    for (const name of names) {
      for (const value of values) {
        yield* [0, 1, 4].map((choice) => variant(name, "xx", choice, `,${value}`));
        yield snippet(`${name} a4,zero,${value}; ${name} zero,a1,${value}`, "x");
      }
    }
  }
  for (const value of [0, 1, 0x7ffff, 0x80000, 0xfffff]) yield snippet(`lui a4,${value}; auipc a1,${value}`, "");
}

function* controlCases(): Generator<Case> {
  for (const name of list("beq bne blt bge bltu bgeu")) {
    for (const operands of list("a1,a2 a1,a1 a1,zero zero,a2")) yield snippet(`${name} ${operands},1f; li a4,1; 1:`);
  }
  for (const link of list("a4 t0 ra zero")) {
    const around = (jump: string) => snippet(`mv t1,ra; ${jump}; li a2,1; 1: mv a4,${link}; mv ra,t1`, "");
    yield around(`jal ${link},1f`);
    for (const base of list("a4 t0 ra")) {
      yield around(`lla ${base},1f-6; jalr ${link},7(${base})`);
      yield around(`.option push; .option norvc; auipc ${base},0; jalr ${link},13(${base}); li a2,2; .option pop`);
    }
  }
}

function* memoryCases(): Generator<Case> {
  for (const offset of [0, 1, 7]) {
    for (const name of list("lb lh lw ld lbu lhu lwu")) {
      yield snippet(
        `${name} a4,${offset}(a0); addi a1,a0,2000; ${name} a1,${offset - 2000}(a1); ${name} zero,(a0)`,
        "x",
      );
    }
    for (const name of list("sb sh sw sd")) yield snippet(`${name} a2,${offset}(a0); ${name} zero,8(a0)`);
    for (const size of "wd") yield snippet(`fl${size} fa4,${offset}(a0); fs${size} fa2,${offset}(a0)`, "xd");
  }
  for (const size of "wd") {
    for (const name of list("swap add xor and or min max minu maxu")) {
      for (const rd of list("a4 a2 a1 zero")) yield snippet(`mv a1,a0; amo${name}.${size} ${rd},a2,(a1);`);
    }
    yield snippet(`lr.${size}.aqrl a1,(a0); sc.${size}.rl a4,a2,(a0); sc.${size} a2,a1,(a0)`);
    yield snippet(`lr.${size} zero,(a0); sc.${size} a2,a2,(a0)`);
    yield snippet(`mv a4,a0; lr.${size} a4,(a4); mv a1,a0; sc.${size} a1,a2,(a1)`);
    yield snippet(`lr.${size} a1,(a0); addi t1,a0,8; sc.${size} a4,a2,(t1)`);
    yield snippet(`lr.${size} a1,(a0); sd a2,(a0); sc.${size} a4,zero,(a0)`);
  }
  yield snippet("fence; fence r,rw; fence w,r; fence.tso; fence.i; .insn 0x0100000f; li a4,1", "");
}

function* csrCases(): Generator<Case> {
  for (const csr of list("fflags frm fcsr")) {
    for (const name of list("csrrw csrrs csrrc")) {
      for (const operands of [`a4,${csr},a2`, `a2,${csr},a2`, `zero,${csr},a2`, `a4,${csr},zero`]) {
        yield snippet(`fscsr a1; ${name} ${operands}`);
      }
      for (const value of [0, 3, 21]) yield snippet(`fscsr a1; ${name}i a4,${csr},${value}`, "x");
    }
  }
  for (const name of list("cycle time instret"))
    yield snippet(`rd${name} t1; rd${name} t2; sltu a4,t2,t1; seqz a2,t1`, "");
  // Flags that the host has raised must survive a change of mode, and go when they are cleared.
  yield snippet("fdiv.d fa4,fa1,fa2; fsrmi 3; fadd.d fa1,fa1,fa2; frflags a4", "dd");
  yield snippet("fmul.d fa4,fa1,fa2; frflags a4; flt.d a1,fa1,fa2; fsflags a4", "dd");
  yield snippet("frflags a4; fle.s a1,fa1,fa2; fsflags a4", "ss");
  yield snippet("frflags a4; flt.d a4,fa1,fa2; fsflags a4", "dd");
  yield snippet("frflags a4; flt.d a1,fa1,fa2; fadd.d fa4,fa1,fa2; fsflags a4", "dd");
  yield snippet("frflags a4; flt.d a1,fa1,fa2; frflags a2; fsflags a4", "dd");
  yield snippet("fdiv.d fa4,fa1,fa2; csrrci a4,fflags,9; fsqrt.d fa1,fa1; csrrsi a1,fflags,2", "dd");
}

/** Each float instruction's name and signature, and whether it rounds. */
const floatInstructions = [..."sd"].flatMap((f) => {
  const group = (names: string, signature: string, rounds: boolean) =>
    list(names.replaceAll("F", f)).map((name) => ({ name, signature: signature.replaceAll("F", f), rounds }));
  return [
    ...group("fadd.F fsub.F fmul.F fdiv.F", "FFF", true),
    ...group("fmadd.F fmsub.F fnmsub.F fnmadd.F", "FFFF", true),
    ...group("fsqrt.F", "FF", true),
    ...group("fsgnj.F fsgnjn.F fsgnjx.F fmin.F fmax.F", "FFF", false),
    ...group("feq.F flt.F fle.F", "xFF", false),
    ...group("fcvt.w.F fcvt.wu.F fcvt.l.F fcvt.lu.F", "xF", true),
    ...group("fcvt.F.l fcvt.F.lu", "Fx", true),
    ...group("fcvt.F.w fcvt.F.wu", "Fx", f === "s"),
    ...(f === "s" ? group("fcvt.s.d", "sd", true) : group("fcvt.d.s", "ds", false)),
    ...group(`fclass.F fmv.x.${f === "s" ? "w" : "d"}`, "xF", false),
    ...group(`fmv.${f === "s" ? "w" : "d"}.x`, "Fx", false),
  ];
});

function* floatCases(): Generator<Case> {
  for (const { name, signature, rounds } of floatInstructions) {
    yield* variants(name, signature);
    if (signature[0] === "x")
      yield snippet(`${name} zero,${list("fa1 fa2").slice(0, signature.length - 1)}`, signature.slice(1));
    if (!rounds) continue;
    yield variant(name, signature, 0, ",dyn", 5);
    // Conversions are often given a mode, so they are tried under every other one.
    for (const rounding of roundings) yield variant(name, signature, 1, `,${rounding}`, signature.length === 2 ? 5 : 1);
  }
  yield snippet("fmv.x.w a4,fa1; fclass.s a1,fa1; fmv.s fa4,fa1", "d");
}

/** Seeded runs of instructions that feed each other, which give the optimiser something to get wrong. */
function* sequences(count: number, inputs: string): Generator<Case> {
  let seed = count;
  const pick = <T>(options: T[]): T => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return options[(seed >>> 12) % options.length];
  };
  const x = () => pick(list("a1 a2 a4"));
  const integer = () => {
    const [names, values] = pick(withImmediate);
    const options = [`${pick(binary)} ${x()},${x()},${x()}`, `${pick(names)} ${x()},${x()},${pick(values)}`];
    return pick([...options, ...options, `${pick(unary)} ${x()},${x()}`]);
  };
  const float = () => {
    const { name, signature } = pick(floatInstructions.filter(({ signature }) => signature.includes(inputs[0])));
    return `${name} ${[...signature].map((kind) => (kind === "x" ? x() : pick(list("fa1 fa2 fa4"))))}`;
  };
  for (let index = 0; index < count; index++) {
    yield snippet(Array.from({ length: 6 }, inputs === "xx" ? integer : float).join("; "), inputs);
  }
}

export const groups: Record<string, () => Case[]> = {
  integer: () => [...integerCases(), ...controlCases(), ...memoryCases(), ...sequences(150, "xx")],
  float: () => [...csrCases(), ...floatCases(), ...sequences(40, "ss"), ...sequences(20, "dd")],
};

// Older assemblers lack Zicond.
const macros = `.macro czero.eqz d,a,b; .insn r 0x33,5,7,\\d,\\a,\\b; .endm
  .macro czero.nez d,a,b; .insn r 0x33,7,7,\\d,\\a,\\b; .endm`;

function assembly({ code, inputs, sources, results, modes = 1 }: Case, index: number): string {
  const access = (kind: string, register: string, offset: number) =>
    `${register[0] === "f" ? "f" : ""}${kind} ${register},${offset}(a5)`;
  const mentioned = new Set(code.match(/\bf?a[124]\b/g));
  return [
    `.text; case${index}: addi a5,a0,24; mv a0,a5`,
    ...[...mentioned].map((register) => (register[0] === "f" ? `fmv.d.x ${register},zero` : `li ${register},0`)),
    ...sources.map((register, at) => access("ld", register, 8 * at - 24)),
    code,
    ...results.map((register, at) => access("sd", register, 16 + 8 * at)),
    "ret",
    `.section .rodata; name${index}: .string "${code}"; inputs${index}: .string "${inputs}"`,
    `.data; .dword case${index},name${index},inputs${index},${modes}`,
  ].join("\n");
}

/** The C source of a program that runs these cases. */
export function programFor(cases: Case[]): string {
  const text = [macros, ".data; .balign 8; cases:", ...cases.map(assembly), ".dword 0; .text"].join("\n");
  return `${readFileSync(new URL("driver.c", import.meta.url), "utf8")}\nasm(${JSON.stringify(text)});\n`;
}
