/** The table of instructions, and the routines that do what the loop cannot: leaving, calling and slow accesses. */
import { Header } from "../../ir/state.ts";
import { Exit } from "../backend.ts";
import {
  Fault,
  GUEST_PAGE_BITS,
  PAGE_BYTES,
  SlowResult,
  TLB_ENTRIES,
  TlbEntry,
  type TlbModel,
} from "../memory-model.ts";
import { Area, type InterpCpu, NEAR_WORDS } from "./cpu.ts";
import { AccessWord, How, Insn } from "./loop.ts";

/** Gets the position of its instruction, and returns that of the next to run, or `LEAVE`. */
export type SlowInsn = (cpu: InterpCpu, at: number) => number;

export const LEAVE = 0;

/** What `run` returns at a `lookup_and_return`, for a back end that keeps the guest's calls itself. */
export const RETURNED = 100;

export function leave(cpu: InterpCpu, exit: number): number {
  cpu.exit = exit;
  return LEAVE;
}

// Indexed by instruction.
export const routines: SlowInsn[] = [];
export const names: string[] = [];
/** A letter for each operand: `r` indexes the CPU's memory, `i` is a number, `t` a position and `_` not worth listing. */
export const formats: string[] = [];

/** Adds an instruction that the loop does not know, and returns its number. */
export function define(name: string, format: string, routine: SlowInsn): number {
  routines.push(routine);
  formats.push(format);
  return names.push(name) - 1;
}

/** Above `How`, an access's `how` holds these. */
export enum HowShift {
  memop = 5,
  memidx = 11,
  remaining = 15,
}

function setPlace(cpu: InterpCpu, pcAt: number, remaining: number): void {
  cpu.set32(Header.pc, cpu.program.code[pcAt]);
  cpu.set32(Header.pc + 4, cpu.program.code[pcAt + 1]);
  cpu.set32(Header.unfinished, remaining);
}

const leaveInMidBlock =
  (exit: Exit): SlowInsn =>
  (cpu, at) => {
    setPlace(cpu, at + 2, cpu.program.code[at + 4]);
    return leave(cpu, exit);
  };

/** Puts an access's address and instruction in the header, and returns its `how`. */
function describeAccess(cpu: InterpCpu, at: number): number {
  const { code } = cpu.program;
  const low = (cpu.read(at + AccessWord.address) >>> 0) + code[at + AccessWord.offset];
  cpu.set32(Header.address, low);
  cpu.set32(Header.address + 4, cpu.read(at + AccessWord.addressHigh) + Math.floor(low / 2 ** 32));
  setPlace(cpu, at + AccessWord.pcLow, code[at + AccessWord.how] >>> HowShift.remaining);
  return code[at + AccessWord.how];
}

function fault(cpu: InterpCpu, access: number, reason: number): number {
  cpu.set32(Header.cause, (describeAccess(cpu, access) & How.store ? Fault.write : Fault.read) | reason);
  return leave(cpu, Exit.fault);
}

/** Has the memory model make the access that the header describes. If it does not, the run is to end. */
function accessSlowly(cpu: InterpCpu, how: number): boolean {
  const [memop, memidx] = [(how >> HowShift.memop) & 63, (how >> HowShift.memidx) & 15];
  const result = (cpu.program.memory as TlbModel).access(cpu, (how & How.store) !== 0, memop, memidx);
  if (result !== SlowResult.done) leave(cpu, result === SlowResult.fault ? Exit.fault : Exit.stopped);
  return result === SlowResult.done;
}

function missTlb(cpu: InterpCpu, at: number): number {
  const how = describeAccess(cpu, at);
  const isWrite = (how & How.store) !== 0;
  const isPair = (how & 3) === How.u64;
  const [low, high] =
    isPair && how & How.bigEndian ? [AccessWord.high, AccessWord.low] : [AccessWord.low, AccessWord.high];
  if (isWrite) {
    cpu.set32(Header.value, cpu.read(at + low));
    cpu.set32(Header.value + 4, cpu.read(at + high));
  }
  if (!accessSlowly(cpu, how)) return LEAVE;
  if (!isWrite) cpu.write(at + low, cpu.get32(Header.value));
  if (!isWrite && isPair) cpu.write(at + high, cpu.get32(Header.value + 4));
  return at + AccessWord.size;
}

function setPair(cpu: InterpCpu, offset: number, low: number, high: number): void {
  cpu.set32(offset, low);
  cpu.set32(offset + 4, high);
}

function missLookUp(cpu: InterpCpu, at: number): number {
  setPair(cpu, Header.pc, cpu.read(at + 1), cpu.read(at + 2));
  setPair(cpu, Header.result, 0, 0);
  return leave(cpu, Exit.normal);
}

const neverLeavesLoop: SlowInsn = (cpu, at) => {
  throw new Error(`the interpreter stopped at ${names[cpu.program.code[at]]}, which has no routine`);
};

/** The loop's own instructions, as runs that end with the one named, and what to do if the loop stops at one. */
const loopInstructions: readonly [last: Insn, format: string, routine?: SlowInsn][] = [
  [Insn.set, "ri"],
  [Insn.mov, "rr"],
  [Insn.rotl, "rrr"],
  [Insn.select, "rrrr"],
  [Insn.unbox, "rr"],
  [Insn.setSet, "ri"],
  [Insn.movSar, "rr"],
  [Insn.xorXor, "rrr"],
  [Insn.sub2, "rrrrrr"],
  [Insn.mulu2, "rrrr"],
  [Insn.sar2, "rrrrr"],
  [Insn.disjoint2, "rrrrrii"],
  [Insn.ifDisjoint, "rrtt"],
  [Insn.ifDisjoint2, "rrrrtt"],
  [Insn.jump, "t"],
  [Insn.table, "rii"],
  [Insn.lookUp, "rr__", missLookUp],
  [Insn.poll, "____", leaveInMidBlock(Exit.interrupted)],
  [Insn.count, "i"],
  [Insn.watch, "i___", leaveInMidBlock(Exit.hot)],
  [Insn.hostAccess, "_rrri", (cpu) => leave(cpu, Exit.badPointer)],
  [
    Insn.guestAccess,
    "_rrrir___",
    (cpu, at) => (cpu.program.memory?.kind === "tlb" ? missTlb(cpu, at) : fault(cpu, at, 0)),
  ],
  [Insn.align, "i", (cpu, at) => fault(cpu, at + 2, Fault.misaligned)],
];
for (const [last, format, routine = neverLeavesLoop] of loopInstructions) {
  while (names.length <= last) define(Insn[names.length], format, routine);
}

const VECTOR_BYTES = 16;

/** Where the 16 bytes of an access are in the heap, or -1 if the bounds or the TLB do not allow it. */
function findVector(cpu: InterpCpu, at: number): number {
  const { code, flatBase, flatSize } = cpu.program;
  const { words } = cpu.chunk;
  const sum = (cpu.read(at + AccessWord.address) >>> 0) + code[at + AccessWord.offset];
  const [low, high] = [sum >>> 0, (cpu.read(at + AccessWord.addressHigh) + Math.floor(sum / 2 ** 32)) | 0];
  const tags = code[at + AccessWord.tag];
  if (tags === 0) return high === 0 && low + VECTOR_BYTES <= flatSize ? low + flatBase : -1;
  const entryWords = TlbEntry.size / 4;
  const tag = tags + ((low >>> GUEST_PAGE_BITS) % TLB_ENTRIES) * entryWords;
  const hits = words[tag] === ((low + VECTOR_BYTES - 1) | (PAGE_BYTES - 1)) && words[tag + 1] === high;
  return hits ? (low + words[(tag & -entryWords) + TlbEntry.addend / 4]) >>> 0 : -1;
}

/** `guestAccess` of a v128, whose words start at the operand `low`. */
export const vectorAccess: number = define("vectorAccess", "_r_rir___", (cpu, at) => {
  const { code, heap, memory } = cpu.program;
  const { words } = cpu.chunk;
  const data = code[at + AccessWord.low];
  const isWrite = (code[at + AccessWord.how] & How.store) !== 0;
  const address = findVector(cpu, at);
  if (address >= 0) {
    for (let word = 0; word < 4; word++) {
      if (isWrite) heap.view.setInt32(address + 4 * word, words[data + word], true);
      else words[data + word] = heap.view.getInt32(address + 4 * word, true);
    }
  } else {
    if (memory?.kind !== "tlb") return fault(cpu, at, 0);
    for (let word = 0; isWrite && word < 4; word++) cpu.set32(Header.value + 4 * word, words[data + word]);
    if (!accessSlowly(cpu, describeAccess(cpu, at))) return LEAVE;
    // The heap may have moved meanwhile.
    for (let word = 0; !isWrite && word < 4; word++) cpu.chunk.words[data + word] = cpu.get32(Header.value + 4 * word);
  }
  return at + AccessWord.size;
});

export const exit: number = define("exit", "rr", (cpu, at) => {
  setPair(cpu, Header.result, cpu.read(at + 1), cpu.read(at + 2));
  return leave(cpu, Exit.normal);
});

export const exitWith: number = define("exitWith", "ii", (cpu, at) => {
  setPair(cpu, Header.result, cpu.program.code[at + 1], cpu.program.code[at + 2]);
  return leave(cpu, Exit.normal);
});

export const exitToCaller: number = define("exitToCaller", "rr", (cpu, at) => {
  setPair(cpu, Header.pc, cpu.read(at + 1), cpu.read(at + 2));
  return leave(cpu, RETURNED);
});

export const exitToForeign: number = define("exitToForeign", "i", (cpu, at) => leave(cpu, ~cpu.program.code[at + 1]));

export const callHost: number = define("callHost", "i", (cpu, at) => {
  const { code, helpers } = cpu.program;
  helpers[code[at + 1]](cpu);
  return at + 2;
});

/** Opens a helper's frame: its slots take the place of its caller's. */
function openHelperFrame(cpu: InterpCpu, at: number): number {
  const words = cpu.program.code[at + 1];
  const near = Math.min(words, NEAR_WORDS);
  return cpu.pushWords(Area.slots, near) && cpu.reserve(words - near) ? at + 2 : leave(cpu, Exit.stackOverflow);
}

export const enterHelper: number = define("enterHelper", "i", openHelperFrame);

/** Calls the IR helper whose entry is in a word of the heap. */
export const call: number = define("call", "i", (cpu, at) => {
  const { code, heap } = cpu.program;
  if (!cpu.reserve(1)) return leave(cpu, Exit.stackOverflow);
  cpu.stack[cpu.top - 1] = at + 2;
  const entry = heap.words[code[at + 1] >>> 2];
  return code[entry] === enterHelper ? openHelperFrame(cpu, entry) : entry;
});

export const leaveHelper: number = define("leaveHelper", "rri", (cpu, at) => {
  setPair(cpu, Header.result, cpu.read(at + 1), cpu.read(at + 2));
  const words = cpu.program.code[at + 3];
  const near = Math.min(words, NEAR_WORDS);
  cpu.top -= words - near;
  cpu.popWords(Area.slots, near);
  return cpu.top === cpu.floor ? leave(cpu, Exit.normal) : cpu.stack[--cpu.top];
});

/** Makes room for the far slots of a function that is no helper. Nothing returns to the one before it. */
export const enter: number = define("enter", "i", (cpu, at) => {
  cpu.top = cpu.floor;
  return cpu.reserve(cpu.program.code[at + 1] - NEAR_WORDS) ? at + 2 : leave(cpu, Exit.stackOverflow);
});

export const loadFar: number = define("loadFar", "ri", (cpu, at) => {
  cpu.write(at + 1, cpu.stack[cpu.top - 1 - cpu.program.code[at + 2]]);
  return at + 3;
});

export const storeFar: number = define("storeFar", "ri", (cpu, at) => {
  cpu.stack[cpu.top - 1 - cpu.program.code[at + 2]] = cpu.read(at + 1);
  return at + 3;
});
