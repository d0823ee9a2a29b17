/** The files that Node sees under supervision: those that are packed into the executable, and no others. */
import type { Value, Word } from "../../backend/native/routines/builder.ts";
import { Errno } from "../../common/errno.ts";
import { Cond } from "../../ir/types.ts";
import { FileType } from "../../linux/abi/files.ts";
import { Access, MapFlag, PAGE } from "../../linux/memory/pages.ts";
import { addressAt, type BootBuilder, type BootPlan, type CaughtCall, kernel } from "./boot-builder.ts";
import { FileRow } from "./layout.ts";

/** A packed file's descriptor is this plus its row. The kernel gives out none so high. */
const FIRST_DESCRIPTOR = 0x7fff_ff00n;

const [MREMAP_MAYMOVE, MREMAP_FIXED, MREMAP_DONTUNMAP] = [1n, 2n, 4n];
/** With these, `mremap` maps a part of the executable a second time. That needs no descriptor, and copies nothing. */
export const REMAP_A_COPY = MREMAP_MAYMOVE | MREMAP_DONTUNMAP;

/** Of x86-64's `struct stat`. */
const [INODE_AT, MODE_AT, SIZE_AT, STAT_BYTES] = [8, 24, 48, 144];

const rowAt = (r: BootBuilder, plan: BootPlan, index: Word): Word =>
  r.element(addressAt(r, plan.files), index, FileRow.bytes);

const placeIn = (r: BootBuilder, row: Word, field: FileRow): Word => r.add(r.addressOf("image"), r.load(row, field));

function open(r: BootBuilder, plan: BootPlan, call: CaughtCall, path: Word): void {
  r.times(BigInt(plan.fileCount), (index) => {
    const row = rowAt(r, plan, index);
    r.when(r.call("areSame", path, placeIn(r, row, FileRow.path)), Cond.ne, 0n, () => {
      r.store(row, FileRow.position, 0n);
      call.answer(r.add(index, FIRST_DESCRIPTOR));
    });
  });
  call.answer(BigInt(-Errno.ENOENT));
}

/** How much of a length lies within a file, from an offset on. */
function within(r: BootBuilder, row: Word, offset: Word, length: Word): Word {
  const left = r.variable(r.sub(r.load(row, FileRow.size), offset));
  r.when(left, Cond.lt, 0n, () => r.set(left, 0n));
  r.when(left, Cond.gtu, length, () => r.set(left, length));
  return left;
}

/** Gives the count of bytes. */
function read(r: BootBuilder, row: Word, buffer: Word, length: Word, offset: Word): Word {
  const count = within(r, row, offset, length);
  const from = r.add(placeIn(r, row, FileRow.start), offset);
  r.times(count, (index) => r.store8(r.add(buffer, index), 0, r.load8(r.add(from, index))));
  return count;
}

/** The loader tells libraries apart by their inodes. */
function describe(r: BootBuilder, row: Word, status: Word): Value {
  r.times(BigInt(STAT_BYTES / 8), (index) => r.store(r.element(status, index, 8), 0, 0n));
  r.store(status, INODE_AT, r.load(row, FileRow.start));
  r.store32(status, MODE_AT, BigInt(FileType.regular | 0o555));
  r.store(status, SIZE_AT, r.load(row, FileRow.size));
  return 0n;
}

function map(r: BootBuilder, row: Word, call: CaughtCall): void {
  const [wanted, length, access, flags, , offset] = call.args;
  const unlessFailed = (result: Word): Word => {
    r.when(result, Cond.lt, 0n, () => call.answer(result));
    return result;
  };
  const anonymous = r.or(flags, BigInt(MapFlag.anonymous));
  const start = unlessFailed(kernel(r, "mmap", wanted, length, BigInt(Access.none), anonymous, -1n, 0n));
  const size = r.and(r.add(within(r, row, offset, length), BigInt(PAGE - 1)), BigInt(-PAGE));
  r.when(size, Cond.ne, 0n, () => {
    const from = r.add(placeIn(r, row, FileRow.start), offset);
    unlessFailed(kernel(r, "mremap", from, size, size, REMAP_A_COPY | MREMAP_FIXED, start));
  });
  unlessFailed(kernel(r, "mprotect", start, length, access));
  call.answer(start);
}

/** Answers a call that names a path or a packed file, and leaves any other. */
export function serveFiles(r: BootBuilder, plan: BootPlan, call: CaughtCall): void {
  const [first, second, third, fourth, fifth] = call.args;
  const ifPacked = (descriptor: Word, body: (row: Word) => void): void => {
    const index = r.sub(r.signed32(descriptor), FIRST_DESCRIPTOR);
    r.when(index, Cond.ltu, BigInt(plan.fileCount), () => body(rowAt(r, plan, index)));
  };

  call.on("open", () => open(r, plan, call, first));
  call.on("openat", () => open(r, plan, call, second));
  call.on("mmap", () => ifPacked(fifth, (row) => map(r, row, call)));
  ifPacked(first, (row) => {
    call.on("read", () => {
      const count = read(r, row, second, third, r.load(row, FileRow.position));
      r.increase(row, FileRow.position, count);
      call.answer(count);
    });
    call.on("pread64", () => call.answer(read(r, row, second, third, fourth)));
    call.on("fstat", () => call.answer(describe(r, row, second)));
    call.on("newfstatat", () => call.answer(describe(r, row, third)));
    call.on("statx", () => call.answer(BigInt(-Errno.ENOSYS)));
    call.on("close", () => call.answer(0n));
  });

  const missing = (): void => call.answer(BigInt(-Errno.ENOENT));
  call.on("stat lstat access readlink readlinkat faccessat faccessat2 openat2", missing);
  // With an empty path, these ask about a descriptor.
  call.on("newfstatat statx", () => {
    r.when(second, Cond.ne, 0n, () => r.when(r.load8(second), Cond.ne, 0n, missing));
  });
}
