/** What the host CPU can do, as CPUID reports it. */
import { nativeFunction } from "../../../host/native.ts";
import { mapMemory, nativeBytes, PAGE_SIZE, Protection, unmapMemory } from "../../../host/native-memory.ts";
import { Assembler, Enc } from "./assembler.ts";
import { Reg } from "./registers.ts";

/** The CPUID leaf, the register (eax, ebx, ecx, edx) and the bit of each feature. SSE2 is always there. */
const featureBits = {
  ssse3: [1, 2, 9],
  sse41: [1, 2, 19],
  sse42: [1, 2, 20],
  popcnt: [1, 2, 23],
  avx: [1, 2, 28],
  fma: [1, 2, 12],
  f16c: [1, 2, 29],
  avx2: [7, 1, 5],
  bmi1: [7, 1, 3],
  bmi2: [7, 1, 8],
  aes: [1, 2, 25],
  pclmul: [1, 2, 1],
  sha: [7, 1, 29],
  lzcnt: [0x8000_0001, 2, 5],
} as const;

export type Feature = keyof typeof featureBits;
export type Features = Readonly<Record<Feature, boolean>>;

export const featureNames = Object.keys(featureBits) as Feature[];

/** Templates are compiled with these, which make up x86-64-v3. On an older CPU the pipeline makes every block. */
export const TEMPLATE_FEATURES: readonly Feature[] = featureNames.filter((name) => !/aes|pclmul|sha/.test(name));

/** Each feature is only used together with this one. */
const prerequisites: Partial<Record<Feature, Feature>> = {
  sse41: "ssse3",
  sse42: "sse41",
  avx: "sse42",
  fma: "avx",
  f16c: "avx",
  avx2: "avx",
  aes: "sse41",
  pclmul: "sse41",
  sha: "sse41",
};

const OSXSAVE = 1 << 27;
const XMM_AND_YMM_STATE = 6;

let detected: Features | undefined;

export function hostFeatures(disable: readonly string[] = []): Features {
  detected ??= detect();
  const features = { ...detected };
  for (const name of featureNames) {
    const needed = prerequisites[name];
    if (disable.includes(name) || (name.startsWith("bmi") && disable.includes("bmi")) || (needed && !features[needed]))
      features[name] = false;
  }
  return features;
}

function detect(): Features {
  const page = mapMemory(PAGE_SIZE, Protection.read | Protection.write | Protection.execute);
  const asm = new Assembler(nativeBytes(page, PAGE_SIZE));

  // cpuid(leaf, results). A leaf of 0 with no results reads XCR0 instead.
  asm.mov(0, Reg.rax, Reg.rdi);
  asm.movImmediate(Reg.rcx, 0);
  asm.op(0x85 | Enc.wide, Reg.rsi, Reg.rsi);
  asm.raw(0x75, 4, 0x0f, 0x01, 0xd0, 0xc3); // jnz over: xgetbv; ret
  asm.push(Reg.rbx);
  asm.raw(0x0f, 0xa2);
  for (const [index, register] of [Reg.rax, Reg.rbx, Reg.rcx, Reg.rdx].entries()) {
    asm.store(0, asm.at(Reg.rsi, 4 * index), register);
  }
  asm.pop(Reg.rbx);
  asm.ret();

  const run = nativeFunction(page, 2);
  const resultsAt = page + PAGE_SIZE / 2;
  const { buffer, byteOffset } = nativeBytes(resultsAt, 16);
  const leaves = new Map<number, Int32Array>();
  const cpuid = (leaf: number): Int32Array => {
    if (!leaves.has(leaf)) {
      run(leaf, resultsAt);
      leaves.set(leaf, new Int32Array(buffer, byteOffset, 4).slice());
    }
    return leaves.get(leaf) as Int32Array;
  };

  const features = {} as Record<Feature, boolean>;
  for (const name of featureNames) {
    const [leaf, register, bit] = featureBits[name];
    const exists = leaf !== 7 || cpuid(0)[0] >= 7;
    features[name] = exists && (cpuid(leaf)[register] & (1 << bit)) !== 0;
  }
  // AVX is no use unless the kernel saves its registers.
  features.avx &&= (cpuid(1)[2] & OSXSAVE) !== 0 && (run(0, 0) & XMM_AND_YMM_STATE) === XMM_AND_YMM_STATE;
  unmapMemory(page, PAGE_SIZE);
  return features;
}
