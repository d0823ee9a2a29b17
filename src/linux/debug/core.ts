/** The start of a core file, as the guest's kernel would write it: the ELF headers and the notes. Memory follows it. */

import { ElfType, FILE_HEADER_SIZE, MAGIC, PROGRAM_HEADER_SIZE, SegmentType } from "../../formats/elf.ts";
import type { NamedRegister } from "../../guest/linux-abi.ts";
import { Struct, toBytes } from "../abi/bytes.ts";
import { Info, writeSet } from "../abi/signals.ts";
import type { ProcessMapping } from "../memory/mappings.ts";
import { Access, PAGE, pageUp } from "../memory/pages.ts";
import type { Crash, Process, Thread } from "../process/process.ts";
import { readRegister } from "./registers.ts";

enum Note {
  threadStatus = 1,
  processInfo = 3,
  auxiliaryVector = 6,
  files = 0x4649_4c45,
  signalInfo = 0x5349_4749,
}

/** Offsets in `struct elf_prstatus`, which ends with a flag for floating-point registers. */
enum Status {
  signal = 0,
  currentSignal = 12,
  mask = 24,
  ids = 32,
  registers = 112,
}

/** Offsets in `struct elf_prpsinfo`. */
enum ProcessInfo {
  state = 1,
  user = 16,
  group = 20,
  ids = 24,
  name = 40,
  command = 56,
  size = 136,
}

const PR_GET_NAME = 16;

/** A mapping, and how much of its start the file holds. */
export interface CoreSegment {
  readonly mapping: ProcessMapping;
  readonly size: number;
}

function joined(parts: readonly Uint8Array[], alignment = 1): Uint8Array {
  const size = parts.reduce((sum, part) => sum + part.length, 0);
  const all = new Uint8Array(Math.ceil(size / alignment) * alignment);
  let at = 0;
  for (const part of parts) {
    all.set(part, at);
    at += part.length;
  }
  return all;
}

function note(type: number, contents: Uint8Array, owner = "CORE"): Uint8Array {
  const header = new Struct(12).set32(0, owner.length + 1).set32(4, contents.length);
  return joined([header.set32(8, type).bytes, joined([toBytes(`${owner}\0`)], 4), contents], 4);
}

const registersOf = (thread: Thread, registers: readonly NamedRegister[]): Uint8Array[] =>
  registers.map((register) => readRegister(thread, register));

function setIds(to: Struct, at: number, process: Process, id: number): Struct {
  const ids = [id, process.call("getppid"), process.call("getpgid", 0), process.call("getsid", 0)];
  for (const [index, value] of ids.entries()) to.set32(at + 4 * index, value);
  return to;
}

function threadNotes(thread: Thread, signal: number): Uint8Array[] {
  const { general, others } = thread.process.abi.describeForDebugger().core;
  const status = setIds(new Struct(Status.registers), Status.ids, thread.process, thread.id);
  writeSet(status.set32(Status.signal, signal).set32(Status.currentSignal, signal), thread.signals.mask, Status.mask);
  return [
    note(Note.threadStatus, joined([status.bytes, ...registersOf(thread, general), Uint8Array.of(1)], 8)),
    ...others.map(({ type, owner, registers, alignment }) =>
      note(type, joined(registersOf(thread, registers), alignment), owner),
    ),
  ];
}

function processInfo(process: Process): Uint8Array {
  const { memory, program } = process;
  const info = setIds(new Struct(ProcessInfo.size), ProcessInfo.ids, process, process.id);
  info.set32(ProcessInfo.user, process.call("getuid")).set32(ProcessInfo.group, process.call("getgid"));
  info.bytes.set(toBytes("R"), ProcessInfo.state);
  process.call("prctl", PR_GET_NAME, info.bytes.subarray(ProcessInfo.name, ProcessInfo.command));
  const { argumentsStart = 0, environmentStart = 0 } = program?.stack ?? {};
  const length = Math.min(environmentStart - argumentsStart, ProcessInfo.size - ProcessInfo.command - 1);
  const command = memory.read(argumentsStart, memory.extent(argumentsStart, length, Access.read));
  info.bytes.set(
    command.map((byte) => byte || 0x20),
    ProcessInfo.command,
  );
  return info.bytes;
}

function mappedFiles(segments: readonly CoreSegment[]): Uint8Array {
  const files = segments.map(({ mapping }) => mapping).filter(({ file }) => file);
  const table = new Struct(16 + 24 * files.length).set64(0, files.length).set64(8, PAGE);
  for (const [index, { start, end, offset }] of files.entries()) {
    const at = 16 + 24 * index;
    table.set64(at, start).set64(at + 8, end);
    table.set64(at + 16, offset / PAGE);
  }
  return joined([table.bytes, toBytes(files.map(({ file }) => `${file?.path}\0`).join(""))]);
}

/** GDB takes the first thread for the one that crashed. */
function notesOf({ thread, info }: Crash, segments: readonly CoreSegment[]): Uint8Array {
  const { process } = thread;
  const signal = new Struct(info).i32(Info.signal);
  const [status, ...registers] = threadNotes(thread, signal);
  return joined([
    status,
    note(Note.processInfo, processInfo(process)),
    note(Note.signalInfo, info),
    note(Note.auxiliaryVector, process.program?.stack.auxiliaryVector ?? new Uint8Array(0)),
    note(Note.files, mappedFiles(segments)),
    ...registers,
    ...[...process.threads].filter((other) => other !== thread).flatMap((other) => threadNotes(other, signal)),
  ]);
}

/** ELF has the bits for reading and executing the other way round. */
const flagsOf = (access: Access): number => ((access & 1) << 2) | (access & 2) | (access >> 2);

/** Its length is whole pages, and the segments' contents come straight after it, in order. */
export function coreHeaders(crash: Crash, segments: readonly CoreSegment[]): Uint8Array {
  const { abi } = crash.thread.process;
  const notes = notesOf(crash, segments);
  const count = 1 + segments.length;
  const headers = new Struct(FILE_HEADER_SIZE + count * PROGRAM_HEADER_SIZE);
  // 64 bits, little-endian, version 1.
  headers.bytes.set([...MAGIC, 2, 1, 1]);
  headers.set32(16, ElfType.core | ((abi.guest.elfMachine ?? 0) << 16)).set32(20, 1);
  headers.set64(32, FILE_HEADER_SIZE);
  headers.set32(52, FILE_HEADER_SIZE | (PROGRAM_HEADER_SIZE << 16)).set32(56, count);

  const describe = (index: number, type: SegmentType, flags: number, ...words: number[]): void => {
    const at = FILE_HEADER_SIZE + index * PROGRAM_HEADER_SIZE;
    headers.set32(at, type).set32(at + 4, flags);
    for (const [field, word] of words.entries()) headers.set64(at + 8 + 8 * field, word);
  };
  describe(0, SegmentType.note, 0, headers.bytes.length, 0, 0, notes.length, 0, 4);
  let offset = pageUp(headers.bytes.length + notes.length);
  for (const [index, { mapping, size }] of segments.entries()) {
    const { start, end, access } = mapping;
    describe(1 + index, SegmentType.load, flagsOf(access), offset, start, 0, size, end - start, PAGE);
    offset += size;
  }
  return joined([headers.bytes, notes], PAGE);
}
