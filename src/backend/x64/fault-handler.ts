/**
 * The process's handler for SIGSEGV and SIGBUS, itself generated code. It turns a fault in a code buffer into a
 * call to that buffer's `suspend`, so guest accesses need no check. Any other fault goes to the handler that was
 * there before, since V8 relies on its own for WebAssembly.
 */
import { LimitError } from "../../common/errors.ts";
import { libc, Sys } from "../../host/native.ts";
import { mapMemory, nativeBytes, PAGE_SIZE, Protection } from "../../host/native-memory.ts";
import { Field } from "../native/cpu-fields.ts";
import { Alu, Assembler, Cc, Enc, Indirect, Opcode } from "./asm/assembler.ts";
import { Reg } from "./asm/registers.ts";

const { rax, rcx, rdx, rsi, rdi, r8, r9 } = Reg;
const { wide } = Enc;

export const SIGBUS = 7;
export const SIGSEGV = 11;
const SA_SIGINFO_ONSTACK_RESTART = 0x1800_0004;

// Offsets in siginfo_t, ucontext_t and the C library's struct sigaction.
export const SI_CODE = 8;
const SI_ADDR = 16;
const UC_RBP = 120;
const UC_RSP = 160;
const UC_RIP = 168;
const SA_FLAGS = 136;
const SIGACTION_BYTES = 152;

/** A buffer's record is its start, its size and the address of its `suspend`. A size of -1 ends the list. */
const RECORD_BYTES = 24;
const MAX_BUFFERS = 1 << 16;

let records = 0;
let recordCount = 0;
const freeRecords: number[] = [];

/** Catches faults in a code buffer until the returned function is called. */
export function catchFaults(start: number, size: number, suspend: number): () => void {
  if (records === 0) install();
  if (freeRecords.length === 0) {
    if (recordCount === MAX_BUFFERS) throw new LimitError(`at most ${MAX_BUFFERS} native back ends can exist at once`);
    writeRecord(recordCount + 1, 0, -1, 0);
    freeRecords.push(recordCount++);
  }
  const index = freeRecords.pop() as number;
  writeRecord(index, start, size, suspend);
  return () => {
    writeRecord(index, 0, 0, 0);
    freeRecords.push(index);
  };
}

function viewOf(address: number, length: number): DataView {
  const { buffer, byteOffset } = nativeBytes(address, length);
  return new DataView(buffer, byteOffset, length);
}

function writeRecord(index: number, ...fields: number[]): void {
  const view = viewOf(records + index * RECORD_BYTES, RECORD_BYTES);
  for (const [field, value] of fields.entries()) view.setBigInt64(8 * field, BigInt(value), true);
}

function install(): void {
  records = mapMemory((MAX_BUFFERS + 1) * RECORD_BYTES);
  writeRecord(0, 0, -1, 0);
  const page = mapMemory(PAGE_SIZE, Protection.read | Protection.write | Protection.execute);
  const asm = new Assembler(nativeBytes(page, PAGE_SIZE));
  const previous = (signal: number): number => 1024 + signal * 256;
  emitHandler(asm, previous(0));

  const action = page + 512;
  viewOf(action, SIGACTION_BYTES).setBigUint64(0, BigInt(page), true);
  viewOf(action, SIGACTION_BYTES).setInt32(SA_FLAGS, SA_SIGINFO_ONSTACK_RESTART, true);
  const sigaction = libc().func("sigaction", "int", ["int", "long", "long"]);
  for (const signal of [SIGBUS, SIGSEGV]) sigaction(signal, action, page + previous(signal));
}

/** `handler(signal, info, context)`. The earlier handlers are 256 bytes apart, by signal, from `previous`. */
function emitHandler(asm: Assembler, previous: number): void {
  asm.aluImmediate(Alu.cmp, 0, asm.at(rsi, SI_CODE), 0);
  const wasSent = asm.farJump(Cc.le);
  asm.movAddress(r8, records - RECORD_BYTES);
  const next = asm.position;
  asm.aluImmediate(Alu.add, wide, r8, RECORD_BYTES);
  asm.aluImmediate(Alu.cmp, wide, asm.at(r8, 8), -1);
  const isForeign = asm.farJump(Cc.e);
  asm.mov(wide, rax, asm.at(rdx, UC_RIP));
  asm.alu(Alu.sub, wide, rax, asm.at(r8, 0));
  asm.alu(Alu.cmp, wide, rax, asm.at(r8, 8));
  asm.jump(Cc.ae, next);

  const copy = (toBase: Reg, to: number, fromBase: Reg, from: number): void => {
    asm.mov(wide, rax, asm.at(fromBase, from));
    asm.store(wide, asm.at(toBase, to), rax);
  };
  asm.mov(wide, rcx, asm.at(rdx, UC_RBP));
  asm.store(0, asm.at(rcx, Field.signal), rdi);
  copy(rcx, Field.faultAddress, rsi, SI_ADDR);
  asm.aluImmediate(Alu.sub, wide, asm.at(rdx, UC_RSP), 8);
  asm.mov(wide, r9, asm.at(rdx, UC_RSP));
  copy(r9, 0, rdx, UC_RIP);
  copy(rdx, UC_RIP, r8, 16);
  asm.ret();

  asm.aim(wasSent);
  asm.aim(isForeign);
  asm.op(Opcode.imulImmediate, rax, rdi);
  asm.int32(256);
  asm.op(Opcode.lea | wide, rcx, asm.relative(previous));
  asm.mov(wide, rax, asm.at(rcx, 0, rax));
  asm.aluImmediate(Alu.cmp, wide, rax, 1);
  const hadNone = asm.skip(Cc.be);
  asm.op(Opcode.indirect, Indirect.jmp, rax);

  // Put the default action back, from the zeros that stand for signal 0, and raise the signal again.
  asm.land(hadNone);
  asm.mov(wide, rsi, rcx);
  asm.movImmediate(rdx, 0);
  asm.movImmediate(Reg.r10, 8);
  asm.movImmediate(rax, Sys.sigaction);
  asm.syscall();
  asm.mov(0, rsi, rdi);
  asm.movImmediate(rax, Sys.gettid);
  asm.syscall();
  asm.mov(0, rdi, rax);
  asm.movImmediate(rax, Sys.tkill);
  asm.syscall();
  asm.ret();
}
