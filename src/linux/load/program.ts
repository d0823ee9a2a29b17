/**
 * Starts a program, in the two steps of `execve`: `openProgram` may refuse it and changes nothing, and `loadProgram`
 * puts it in an empty address space.
 */

import { Errno } from "../../common/errno.ts";
import { PROGRAM_HEADER_SIZE, type Segment, SegmentType } from "../../formats/elf.ts";
import { Auxiliary, type AuxiliaryEntry } from "../../guest/linux-abi.ts";
import { SyscallFailure } from "../abi/errno.ts";
import { exists } from "../fs/host-files.ts";
import { ProgramFile } from "../fs/program-file.ts";
import { STACK_LABEL } from "../memory/mappings.ts";
import { Access, MapFlag, PAGE, pageUp } from "../memory/pages.ts";
import type { Range } from "../memory/range-tree.ts";
import { Resource } from "../process/limits.ts";
import type { Process, Thread } from "../process/process.ts";
import type { ExecArguments, InitialStack, LoadedProgram } from "../process/program.ts";
import { Image, LoadError, shown } from "./image.ts";
import { buildStack, sizeOfStrings } from "./stack.ts";

/** Where a position-independent program goes, and its heap, which has more room above the libraries. */
const RELOCATED_PROGRAM = 0x1000_0000;
const RELOCATED_HEAP = 2 ** 32;
const MIN_STACK = 2 ** 17;
/** The size of a stack whose limit is higher, or unlimited. */
export const MAX_STACK = 2 ** 35;
/** Left unmapped under the stack, so that an overflow faults. */
const STACK_GAP = 2 ** 27;
/** What a smaller stack can grow to if the guest raises its limit. Sanitizers expect mappings to start near the top. */
const STACK_ROOM = 2 ** 32;
/** The host counts what grows down as stack, and not as data. */
const STACK_FLAGS = MapFlag.private | MapFlag.anonymous | MapFlag.noReserve | MapFlag.growsDown;
const ID_CALLS = ["getuid", "geteuid", "getgid", "getegid"];
export const PR_SET_NAME = 15;

export interface OpenProgram {
  readonly command: ExecArguments;
  readonly main: Image;
  readonly loader: Image | undefined;
}

function openLoader(process: Process, main: Image, loader: string): Image {
  const { abi, host, options, paths } = process;
  const roots = options.isInForeignRoot ? ["", ...abi.defaultRoots] : abi.defaultRoots;
  paths.root ||= roots.find((root) => exists(host, root + loader)) ?? "";
  try {
    return new Image(process, paths.toHost(loader));
  } catch (error) {
    if (!(error instanceof LoadError)) throw error;
    const errno = error.errno === Errno.ENOEXEC ? Errno.ELIBBAD : error.errno;
    if (!error.isMissing) throw new LoadError(`${shown(main.path)} has a bad loader: ${error.message}`, errno);
    const where = paths.root ? `is not in ${shown(paths.root)}` : "is missing";
    const remedy = `give -L the folder that holds the ${abi.machine} libraries`;
    throw new LoadError(`${shown(main.path)} needs the loader ${shown(loader)}, which ${where}; ${remedy}`, errno);
  }
}

/** `file` is the host's path of the program, which may be open already as `descriptor`. Throws a `LoadError`. */
export function openProgram(process: Process, file: string, command: ExecArguments, descriptor?: number): OpenProgram {
  const main = new Image(process, file, descriptor);
  try {
    const loader = main.interpreter;
    return { command, main, loader: loader === undefined ? undefined : openLoader(process, main, loader) };
  } catch (error) {
    main.close();
    throw error;
  }
}

function mapStack(process: Process, { command, main }: OpenProgram): void {
  const { memory, options } = process;
  // The C library learns the stack's size from its limit.
  if (options.stackSize && !process.program) process.limits.impose(Resource.stack, options.stackSize);
  const wanted = process.limits.get(Resource.stack).u64(0);
  const strings = [...command.args, ...command.environment];
  const least = MIN_STACK + sizeOfStrings(strings) + 8 * strings.length;
  const size = pageUp(Math.max(least, Math.min(wanted, MAX_STACK, memory.limit / 8)));
  const asked = main.elf.segments.find(({ type }) => type === SegmentType.stack)?.access ?? Access.none;
  const { fastLimit = 0 } = memory.pages;
  const isCompact = size <= fastLimit / 8 && main.end <= fastLimit / 4;
  memory.stackTop = isCompact ? fastLimit : memory.limit;
  memory.mapAnonymous(memory.stackTop - size, size, Access.write | (asked & Access.execute), STACK_FLAGS, STACK_LABEL);
  memory.unusedStack = { start: memory.stackTop - size, end: memory.stackTop - pageUp(least) };
  // The rest is kept free, for the stack to grow into if the guest raises its limit.
  const room = isCompact ? fastLimit / 8 : Math.max(size, Math.min(STACK_ROOM, pageUp(memory.limit / 32)));
  memory.ceiling = memory.stackTop - room - STACK_GAP;
}

/** By the kernel's rule, which takes the last segment for the data. */
function boundsOf({ loads }: Image, bias: number): Pick<LoadedProgram, "code" | "data"> {
  const rangeOf = (first: Segment, last: Segment): Range => ({
    start: bias + Number(first.address),
    end: bias + Number(last.address) + last.fileSize,
  });
  const last = loads[loads.length - 1];
  const code = loads.filter(({ access }) => access & Access.execute);
  return { code: rangeOf(code[0] ?? last, code.at(-1) ?? last), data: rangeOf(last, last) };
}

function showProgram({ host, memory }: Process, stack: InitialStack, code: Range): boolean {
  const { base } = memory.pages;
  if (base === undefined || !host.showProgram) return false;
  return host.showProgram({
    code: [base + code.start, base + code.end],
    stackPointer: base + stack.pointer,
    args: [base + stack.argumentsStart, base + stack.environmentStart],
    environment: [base + stack.environmentStart, base + stack.environmentEnd],
  });
}

function holdProgramFile({ host, options, paths }: Process, { descriptor, path }: Image): void {
  paths.executable = host.pathOf(descriptor) || path;
  paths.programFile?.release();
  paths.programFile = options.scheduler && new ProgramFile(host, descriptor, paths.executable);
}

function mapProgram(process: Process, program: OpenProgram): LoadedProgram {
  const { abi, memory, options } = process;
  const { command, main, loader } = program;
  memory.beginProgram();
  mapStack(process, program);
  const bias = main.isRelocatable ? Math.min(RELOCATED_PROGRAM, pageUp(memory.ceiling / 4)) - main.start : 0;
  if (bias + main.end > memory.ceiling) throw new SyscallFailure(Errno.ENOMEM);
  main.map(bias);
  const movesHeap = main.isRelocatable && 2 * RELOCATED_HEAP < memory.ceiling;
  memory.heapStart = memory.heapEnd = Math.max(bias + main.end, movesHeap ? RELOCATED_HEAP : 0);
  const loaderBias = loader?.isRelocatable ? memory.place(loader.end - loader.start, true) - loader.start : 0;
  loader?.map(loaderBias);

  const { headerOffset, segments, entry } = main.elf;
  const holder = main.loads.find(({ offset, fileSize }) => offset <= headerOffset && headerOffset < offset + fileSize);
  const [user, effectiveUser, group, effectiveGroup] = ID_CALLS.map((name) => process.call(name));
  const auxiliary: AuxiliaryEntry[] = [
    [Auxiliary.capabilities, abi.capabilities],
    [Auxiliary.pageSize, PAGE],
    [Auxiliary.clockTicks, 100],
    [Auxiliary.programHeaders, bias + (holder ? Number(holder.address) + headerOffset - holder.offset : 0)],
    [Auxiliary.programHeaderSize, PROGRAM_HEADER_SIZE],
    [Auxiliary.programHeaderCount, segments.length],
    [Auxiliary.loaderBase, loaderBias],
    [Auxiliary.flags, 0],
    [Auxiliary.entry, bias + Number(entry)],
    [Auxiliary.user, user],
    [Auxiliary.effectiveUser, effectiveUser],
    [Auxiliary.group, group],
    [Auxiliary.effectiveGroup, effectiveGroup],
    [Auxiliary.secure, Number(process.isSecure || user !== effectiveUser || group !== effectiveGroup)],
    ...(abi.auxiliary ?? []),
  ];
  const random = new Uint8Array(16);
  if (options.random) options.random(random);
  else process.call("getrandom", random, random.length, 0);
  const stack = buildStack(memory, memory.stackTop, command, auxiliary, random);
  const bounds = boundsOf(main, bias);
  const isShown = showProgram(process, stack, bounds.code);
  const ownEntry = bias + Number(entry);
  const first = loader ? loaderBias + Number(loader.elf.entry) : ownEntry;
  return { file: main.path, command, ownEntry, hasBegun: false, stack, ...bounds, isShown, entry: first };
}

/** Closes the program's files, and leaves the thread about to run it. Throws a `LoadError` if it does not fit. */
export function loadProgram({ process, cpu }: Thread, program: OpenProgram): void {
  const { command, main, loader } = program;
  try {
    const loaded = mapProgram(process, program);
    process.program = loaded;
    holdProgramFile(process, main);
    process.call("prctl", PR_SET_NAME, command.path.slice(command.path.lastIndexOf("/") + 1));
    cpu.setNumber(process.abi.stackPointer, loaded.stack.pointer);
    cpu.pc = BigInt.asUintN(64, BigInt(loaded.entry));
  } catch (error) {
    if (!(error instanceof SyscallFailure)) throw error;
    const cause = `cannot be mapped into memory (${Errno[error.errno]}); check its size, and the limits on memory`;
    throw new LoadError(`${shown(main.path)} ${cause}`, error.errno);
  } finally {
    main.close();
    loader?.close();
  }
}

/** Extends the main stack to its resource limit, which the guest may have raised. */
export function growStack({ limits, memory }: Process): void {
  const stack = memory.mappings.find(memory.unusedStack.start);
  const start = Math.max(memory.stackTop - pageUp(limits.get(Resource.stack).u64(0)), memory.ceiling + STACK_GAP);
  if (stack?.label !== STACK_LABEL || start >= stack.start || !memory.mappings.isFree(start, stack.start)) return;
  memory.mapAnonymous(start, stack.start - start, stack.access, STACK_FLAGS, stack.label);
  memory.unusedStack = { ...memory.unusedStack, start };
}
