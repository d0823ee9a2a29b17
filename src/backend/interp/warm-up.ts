/**
 * Runs every path of the loop once, on nonsense. V8 optimises only the paths that it has seen taken, and starts over
 * at each new one. The loop is large, so a dozen such restarts would otherwise cost a program its first seconds.
 */
import type { LinearHeap } from "../../host/linear-heap.ts";
import { StateLayout } from "../../ir/state.ts";
import { TlbEntry } from "../memory-model.ts";
import { Bytecode } from "./bytecode.ts";
import { Area, InterpCpu } from "./cpu.ts";
import { AccessWord, execute, How, Insn } from "./loop.ts";

/** The scratch words serve as any operand. As a position or as an instruction, their indexes stop the loop. */
const OPERAND = Area.scratch;
const START = 1;
const PAGE = 4096;

// biome-ignore format: a row for each set of operands
const samples = [
  [0, 0, 0, 0, 0, 0, 0, 0],
  [-1, -1, -1, -1, -1, -1, -1, -1],
  [1, 2, 3, 4, 5, 6, 7, 8],
  [-1, -(2 ** 31), 2 ** 31 - 1, -3, 2 ** 31 - 2, -(2 ** 31), 2 ** 31 - 3, -2],
  [-5, 2 ** 31 - 1, -(2 ** 31), 2 ** 31 - 4, -(2 ** 31), 33, -(2 ** 31), 2 ** 31 - 1],
  [0, 0, 0, 1, 0, 0, 0, 0],
];

let isWarm = false;

export function warmUp(heap: LinearHeap): void {
  if (isWarm) return;
  isWarm = true;
  const page = heap.chunk(PAGE);
  const program = new Bytecode(heap, { kind: "flat", base: page.address, size: PAGE }, 0);
  const cpu = new InterpCpu(program, new StateLayout());
  // The code is replaced as it grows, and V8 should not assume otherwise.
  program.code = program.code.map((_, at) => OPERAND + ((at - START) & 7));
  program.table.set(0, 0, 0, OPERAND);

  const run = (insn: Insn, operands: readonly number[]): void => {
    cpu.chunk.words.set(operands, OPERAND);
    program.code[START] = insn;
    execute(cpu, START);
  };
  // V8 takes no notes during a function's first few hundred steps.
  for (let round = 0; round < 300; round++) run(Insn.mov, samples[0]);
  for (let insn = 0; insn <= Insn.align; insn++) {
    if (insn !== Insn.hostAccess && insn !== Insn.guestAccess) for (const operands of samples) run(insn, operands);
  }
  run(Insn.table, [OPERAND + 1]);
  run(Insn.lookUp, [0, 0, 0, 0, 1]);
  run(Insn.lookUp, [0, 0, 1, 0, 1]);

  const tlbEntry = [PAGE - 1, 0, 0, 0, 0, 0, 0, 0];
  tlbEntry[TlbEntry.addend / 4] = page.address;
  program.code[START + AccessWord.addressHigh] = Area.zero - 1;
  for (let how = 0; how <= How.store64; how++) {
    program.code[START + AccessWord.how] = how;
    program.code[START + AccessWord.address] = OPERAND + TlbEntry.addend / 4;
    program.code[START + AccessWord.offset] = 0;
    run(Insn.hostAccess, tlbEntry);
    // The sum carries into the high half, to give address 0.
    program.code[START + AccessWord.address] = Area.zero - 8;
    program.code[START + AccessWord.offset] = 8;
    for (const tag of [0, OPERAND]) {
      program.code[START + AccessWord.tag] = tag;
      run(Insn.guestAccess, tlbEntry);
    }
  }
  for (const chunk of [page, cpu.chunk, program.counters, program.table.chunk]) chunk.free();
}
