/** The encoder, held against objdump: each case says in text what it means to emit. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Alu, Assembler, Cc, Enc, NO_REGISTER, Opcode, Shift, Unary } from "../../src/backend/x64/asm/assembler.ts";
import { Reg } from "../../src/backend/x64/asm/registers.ts";
import { ShiftKind, Simd } from "../../src/backend/x64/asm/simd-opcodes.ts";
import { needs } from "../support/index.ts";
import { objdump } from "./objdump.ts";

const upTo = (count: number) => Array.from({ length: count }, (_, index) => index);
const REGISTERS = upTo(16);
const PAIRS = REGISTERS.flatMap((a) => REGISTERS.map((b) => [a, b]));

const named = (low: string, suffix: string) => [...low.split(" "), ...upTo(8).map((n) => `r${n + 8}${suffix}`)];
const r8 = named("al cl dl bl spl bpl sil dil", "b");
const r16 = named("ax cx dx bx sp bp si di", "w");
const r32 = named("eax ecx edx ebx esp ebp esi edi", "d");
const r64 = named("rax rcx rdx rbx rsp rbp rsi rdi", "");
const WIDTHS = [
  [0, r32, 32],
  [Enc.wide, r64, 64],
] as const;

const hex = (value: number | bigint, bits = 64) => `0x${BigInt.asUintN(bits, BigInt(value)).toString(16)}`;
const namesOf = (enumeration: object) => Object.entries(enumeration).filter(([, value]) => typeof value === "number");

function encodes(name: string, cases: (asm: Assembler, expect: (text: string) => void) => void, hasAvx = false): void {
  test(name, needs("objdump"), () => {
    const asm = new Assembler(new Uint8Array(1 << 20), hasAvx);
    const expected: [offset: number, text: string][] = [];
    let start = 0;
    cases(asm, (text) => {
      expected.push([start, text]);
      start = asm.position;
    });
    const read = objdump(asm.bytes.subarray(0, asm.position));
    const wrong = expected
      .filter(([at, text]) => read.get(at) !== text)
      .map(([at, text]) => `${text} is ${read.get(at)}`);
    assert.deepEqual(wrong.slice(0, 10), []);
    assert.equal(read.size, expected.length);
  });
}

encodes("every base, index, scale and size of displacement", (asm, expect) => {
  for (const base of [...REGISTERS, NO_REGISTER]) {
    for (const index of [...REGISTERS.filter((register) => register !== Reg.rsp), NO_REGISTER]) {
      for (const [turn, displacement] of [0, 1, 127, 128, -128, -129, 2 ** 31 - 1, -(2 ** 31)].entries()) {
        const [scale, register] = [index === NO_REGISTER ? 0 : turn % 4, (base + index + turn + 2) % 16];
        const terms = [r64[base], r64[index] && `${r64[index]}*${1 << scale}`];
        if (displacement !== 0 || base === NO_REGISTER || base % 8 === Reg.rbp) {
          terms.push(displacement < 0 ? `-${hex(-displacement)}` : hex(displacement));
        }
        const address = `[${terms.filter(Boolean).join("+").replace("+-", "-")}]`;
        asm.op(Opcode.movLoad | Enc.wide, register, asm.at(base, displacement, index, scale));
        expect(`mov ${r64[register]}, qword ${address}`);
        asm.op(Opcode.movStore8, register, asm.at(base, displacement, index, scale));
        expect(`mov byte ${address}, ${r8[register]}`);
        asm.vex(Opcode.movdquLoad | Enc.ymm, Reg.xmm0 + register, 0, asm.at(base, displacement, index, scale));
        expect(`vmovdqu ymm${register}, ymmword ${address}`);
      }
    }
  }
});

encodes("the guest segment, and addresses from rip", (asm, expect) => {
  for (const [register, base] of PAIRS) {
    asm.op(Opcode.movStore | Enc.p66, register, asm.guest(base, 8));
    expect(`mov word gs:[${r64[base]}+0x8], ${r16[register]}`);
    asm.vex(Opcode.movsdLoad, Reg.xmm0 + register, 0, asm.guest(base, -8));
    expect(`vmovsd xmm${register}, qword gs:[${r64[base]}-0x8]`);
    asm.lock();
    asm.op(Opcode.xadd | Enc.wide, register, asm.guest(base, 8));
    expect(`lock xadd qword gs:[${r64[base]}+0x8], ${r64[register]}`);
  }
  asm.op(Opcode.lea | Enc.wide, Reg.r9, asm.relative(0));
  expect(`lea r9, [rip-${hex(asm.position)}]`);
  asm.aluImmediate(Alu.cmp, 0, asm.relative(0, 1), 5);
  expect(`cmp dword [rip-${hex(asm.position)}], 0x5`);
});

encodes("every pair of general registers", (asm, expect) => {
  const { imul, bsf, bsr, tzcnt, lzcnt, popcnt } = Opcode;
  for (const [width, r] of WIDTHS) {
    for (const [a, b] of PAIRS) {
      const op = (opcode: number, text: string) => {
        asm.op(opcode | width, a, b);
        expect(text);
      };
      for (const [name, operation] of namesOf(Alu)) {
        asm.alu(operation, width, a, b);
        expect(`${name} ${r[a]}, ${r[b]}`);
        asm.aluInto(operation, width, a, b);
        expect(`${name} ${r[a]}, ${r[b]}`);
      }
      for (const [name, opcode] of Object.entries({ mov: Opcode.movLoad, imul, bsf, bsr, tzcnt, lzcnt, popcnt })) {
        op(opcode, `${name} ${r[a]}, ${r[b]}`);
      }
      for (const name of ["test", "xchg", "xadd", "cmpxchg"] as const) op(Opcode[name], `${name} ${r[b]}, ${r[a]}`);
      op(Opcode.movzx8, `movzx ${r[a]}, ${r8[b]}`);
      op(Opcode.movsx8, `movsx ${r[a]}, ${r8[b]}`);
      op(Opcode.movzx16, `movzx ${r[a]}, ${r16[b]}`);
      op(Opcode.movsx16, `movsx ${r[a]}, ${r16[b]}`);
      op(Opcode.movsx32, `movsxd ${r64[a]}, ${r32[b]}`);
      op(Opcode.cmov | b, `cmov${Cc[b]} ${r[a]}, ${r[b]}`);

      const c = (3 * a + b) % 16;
      asm.vex(Opcode.andn | width, a, c, b);
      expect(`andn ${r[a]}, ${r[c]}, ${r[b]}`);
      for (const name of ["shlx", "shrx", "sarx"] as const) {
        asm.vex(Opcode[name] | width, a, c, b);
        expect(`${name} ${r[a]}, ${r[b]}, ${r[c]}`);
      }
    }
  }
});

encodes("every general register by itself, and immediates at each size's edge", (asm, expect) => {
  for (const a of REGISTERS) {
    for (const [width, r, bits] of WIDTHS) {
      for (const value of [0, 127, 128, 255, 256, -128, -129, 2 ** 31 - 1, -(2 ** 31)]) {
        for (const [name, operation] of namesOf(Alu)) {
          asm.aluImmediate(operation, width, a, value);
          expect(`${name} ${r[a]}, ${hex(value, bits)}`);
        }
        asm.testImmediate(width, a, value);
        expect(`test ${(value >= 0 && value < 256 ? r8 : r)[a]}, ${hex(value, bits)}`);
      }
      for (const [name, operation] of namesOf(Shift)) {
        asm.shift(operation, width, a, 31);
        expect(`${name} ${r[a]}, 0x1f`);
        asm.op(Opcode.shiftCl | width, operation, a);
        expect(`${name} ${r[a]}, cl`);
      }
      for (const [name, operation] of namesOf(Unary).slice(1)) {
        asm.op(Opcode.unary | width, operation, a);
        expect(`${name} ${r[a]}`);
      }
      asm.bswap(width, a);
      expect(`bswap ${r[a]}`);
    }
    asm.op(Opcode.setcc | a, 0, a);
    expect(`set${Cc[a]} ${r8[a]}`);
    asm.push(a);
    expect(`push ${r64[a]}`);
    asm.pop(a);
    expect(`pop ${r64[a]}`);
    asm.movImmediate(a, -1, 0);
    expect(`mov ${r32[a]}, 0xffffffff`);
    asm.movImmediate(a, -2, -1);
    expect(`mov ${r64[a]}, 0xfffffffffffffffe`);
    asm.movImmediate(a, 1, -1);
    expect(`movabs ${r64[a]}, 0xffffffff00000001`);
    asm.movAddress(a, 0x7fff_8000_0000);
    expect(`movabs ${r64[a]}, 0x7fff80000000`);
  }
});

encodes("jumps at the edge of a short one's reach", (asm, expect) => {
  for (const _ of upTo(200)) {
    asm.ret();
    expect("ret");
  }
  for (const [name, cc] of namesOf(Cc)) {
    for (const distance of [-127, -126, 0, 129, 130]) {
      const target = asm.position + distance;
      asm.jump(cc, target);
      expect(`${cc === Cc.always ? "jmp" : `j${name}`} ${hex(target)}`);
    }
  }
  asm.call(3);
  expect("call 0x3");
});

const PACKED = { paddb: 0xfc | Enc.map0F | Enc.p66, pmulld: 0x40 | Enc.map0F38 | Enc.p66, xorps: Opcode.xorps };

encodes("SSE", (asm, expect) => {
  for (const [a, b] of PAIRS) {
    for (const [name, opcode] of Object.entries(PACKED)) {
      asm.sse3(opcode, Reg.xmm0 + a, Reg.xmm0 + a, Reg.xmm0 + b);
      expect(`${name} xmm${a}, xmm${b}`);
    }
    asm.sse(0x6e | Enc.map0F | Enc.p66 | Enc.wide, Reg.xmm0 + a, b);
    expect(`movq xmm${a}, ${r64[b]}`);
  }
});

encodes(
  "AVX",
  (asm, expect) => {
    for (const [a, b] of PAIRS) {
      for (const c of REGISTERS) {
        const [name, opcode] = Object.entries(PACKED)[(a + b + c) % 3];
        const letter = (a + c) % 2 ? "y" : "x";
        asm.sse3(opcode | (letter === "y" ? Enc.ymm : 0), Reg.xmm0 + a, Reg.xmm0 + b, Reg.xmm0 + c);
        expect(`v${name} ${letter}mm${a}, ${letter}mm${b}, ${letter}mm${c}`);
      }
      asm.sse(0x6e | Enc.map0F | Enc.p66 | Enc.wide, Reg.xmm0 + a, b);
      expect(`vmovq xmm${a}, ${r64[b]}`);
    }
  },
  true,
);

for (const hasAvx of [false, true]) {
  test(
    `each vector opcode is the instruction that it is named for${hasAvx ? ", in VEX form" : ""}`,
    needs("objdump"),
    () => {
      const spellings = {
        movdLoad: "movd",
        movdStore: "movd",
        shiftWords: "psrlw",
        shiftDwords: "psrld",
        shiftQwords: "psrlq",
      };
      const named = namesOf(Simd).filter(([name]) => !(hasAvx ? /^sha|^movnt/ : /^v|^movnt/).test(name));
      const asm = new Assembler(new Uint8Array(16 * named.length).fill(0x90), hasAvx);
      for (const [index, [name, opcode]] of named.entries()) {
        asm.position = 16 * index;
        // A nop follows, which serves as the immediate of those that take one.
        asm.sse(opcode | (/128|perm/.test(name) ? Enc.ymm : 0), ShiftKind.right, Reg.xmm0 + 9);
      }
      const read = objdump(asm.bytes);
      assert.deepEqual(
        named.map((_, index) => read.get(16 * index).split(" ")[0]),
        named.map(([name]) => (spellings[name] ?? name).replace(/^v?/, hasAvx ? "v" : "")),
      );
    },
  );
}
