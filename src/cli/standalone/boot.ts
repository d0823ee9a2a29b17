/**
 * The standalone executable's first code. It notes what the process inherited, puts Node under supervision, and starts
 * Node's dynamic loader on a new stack, with arguments of ours and no environment.
 */
import type { Word } from "../../backend/native/routines/builder.ts";
import { compileAll } from "../../backend/native/routines/compile.ts";
import { maskOf, SHARED_OFFSET } from "../../backend/native/routines/layout.ts";
import { Assembler, Cc, Enc, Indirect, Opcode } from "../../backend/x64/asm/assembler.ts";
import { Reg } from "../../backend/x64/asm/registers.ts";
import type { Generator } from "../../backend/x64/generator.ts";
import { routineTarget } from "../../backend/x64/routine-generator.ts";
import { Signal } from "../../common/signal-numbers.ts";
import { Auxiliary } from "../../guest/linux-abi.ts";
import { Cond } from "../../ir/types.ts";
import { At, Fcntl, Open } from "../../linux/abi/files.ts";
import { Resource } from "../../linux/abi/resources.ts";
import { ActionFlag, LAST_SIGNAL, SIG_IGN } from "../../linux/abi/signals.ts";
import { RESERVED } from "../../linux/hosts/native/reservation.ts";
import { Access, MapFlag, PAGE } from "../../linux/memory/pages.ts";
import {
  addressAt,
  type BootBuilder,
  type BootPlan,
  type BootRoutine,
  type BootSymbol,
  field,
  kernel,
  MIN_OPEN_FILES,
  PR_SET_SYSCALL_USER_DISPATCH,
  REFUSALS,
  type Refusal,
  SIGSET_BYTES,
} from "./boot-builder.ts";
import { BootRecord } from "./layout.ts";
import { REMAP_A_COPY } from "./packed-files.ts";
import { supervisor } from "./supervisor.ts";

/** The boot code's place in the executable. */
export const [CODE_START, CODE_END] = [PAGE, PAGE + SHARED_OFFSET];

const SIG_UNBLOCK = 1n;
const MAP_STACK = 0x2_0000;
/** V8 counts on about 1 MiB, whatever limit the guest has. The top page holds the arguments. */
const STACK_BYTES = 8 << 20;

/** Gives 1 if two C strings are equal, and otherwise 0. */
const areSame: BootRoutine = (r, first, second) => {
  const index = r.variable(0n);
  r.loop((leaveIf) => {
    const byte = r.load8(r.add(first, index));
    leaveIf(byte, Cond.ne, r.load8(r.add(second, index)));
    r.when(byte, Cond.eq, 0n, () => r.return(1n));
    r.set(index, r.add(index, 1n));
  });
};

function noteInheritance(r: BootBuilder, plan: BootPlan): void {
  kernel(r, "prlimit64", 0n, BigInt(Resource.openFiles), 0n, field(r, plan, BootRecord.fileLimit));
  const action = field(r, plan, BootRecord.scratch);
  r.times(BigInt(LAST_SIGNAL), (index) => {
    kernel(r, "rt_sigaction", r.add(index, 1n), 0n, action, SIGSET_BYTES);
    r.when(r.load(action), Cond.eq, BigInt(SIG_IGN), () => {
      r.increase(field(r, plan, BootRecord.ignoredSignals), 0, r.shl(1n, index));
    });
  });
}

/** Node would open /dev/null in place of a closed stream. These stand-ins refuse all use, and are closed with Node's own. */
function fillClosedStreams(r: BootBuilder, plan: BootPlan): void {
  const path = field(r, plan, BootRecord.scratch);
  r.store(path, 0, BigInt("/".charCodeAt(0)));
  r.times(3n, (descriptor) => {
    r.when(kernel(r, "fcntl", descriptor, BigInt(Fcntl.getDescriptorFlags)), Cond.lt, 0n, () => {
      kernel(r, "openat", BigInt(At.workingDirectory), path, BigInt(Open.pathOnly | Open.closeOnExec));
    });
  });
}

function keepRoom(r: BootBuilder, plan: BootPlan, stack: Word): void {
  r.block((skipIf) => {
    skipIf(r.load(stack), Cond.eq, 0n);
    skipIf(r.call("areSame", r.load(stack, 8), addressAt(r, plan.wideName)), Cond.eq, 0n);
    const room = kernel(r, "mmap", 0n, BigInt(plan.roomSize), BigInt(Access.none), BigInt(RESERVED), -1n, 0n);
    r.store(field(r, plan, BootRecord.room), 0, room);
  });
}

/** Ends the process if a result is negative. */
function refuseIfFailed(r: BootBuilder, { refusals }: BootPlan, refusal: Refusal, result: Word): void {
  r.when(result, Cond.lt, 0n, () => {
    kernel(r, "write", 2n, addressAt(r, refusals[refusal]), BigInt(REFUSALS[refusal].length));
    kernel(r, "exit_group", 125n);
  });
}

/** From now on, each system call that this thread makes outside the boot code raises SIGSYS instead. */
function supervise(r: BootBuilder, plan: BootPlan): void {
  const scratch = field(r, plan, BootRecord.scratch);
  const flags = BigInt(ActionFlag.info | ActionFlag.restorer);
  for (const [index, value] of [r.addressOf("onCall"), flags, r.addressOf("returnFromSignal"), 0n].entries()) {
    r.store(scratch, 8 * index, value);
  }
  kernel(r, "rt_sigaction", BigInt(Signal.SYS), scratch, field(r, plan, BootRecord.sysAction), SIGSET_BYTES);
  r.store(scratch, 0, maskOf([Signal.SYS]));
  kernel(r, "rt_sigprocmask", SIG_UNBLOCK, scratch, field(r, plan, BootRecord.blockedSignals), SIGSET_BYTES);

  // This tries out the newest feature that is needed.
  const page = BigInt(PAGE);
  refuseIfFailed(r, plan, "kernel", kernel(r, "mremap", r.addressOf("image"), page, page, REMAP_A_COPY, 0n));
  const code = [r.addressOf("codeStart"), BigInt(CODE_END - CODE_START)];
  refuseIfFailed(r, plan, "kernel", kernel(r, "prctl", PR_SET_SYSCALL_USER_DISPATCH, 1n, ...code, 0n));
}

/** Gives the stack that the kernel would have made to run the loader as a program. */
function buildStack(r: BootBuilder, plan: BootPlan, given: Word): Word {
  const [access, flags] = [Access.read | Access.write, RESERVED | MapFlag.growsDown | MAP_STACK].map(BigInt);
  const bottom = kernel(r, "mmap", 0n, BigInt(STACK_BYTES), access, flags, -1n, 0n);
  refuseIfFailed(r, plan, "memory", bottom);
  const stack = r.at(bottom, STACK_BYTES - PAGE);
  r.store(stack, 0, BigInt(plan.args.length));
  for (const [index, text] of plan.args.entries()) r.store(stack, 8 + 8 * index, addressAt(r, text));

  const from = r.variable(r.element(r.at(given, 16), r.load(given), 8));
  r.loop((leaveIf) => {
    r.set(from, r.at(from, 8));
    leaveIf(r.load(from, -8), Cond.eq, 0n);
  });
  // The arguments and the empty environment each end in a null.
  const to = r.variable(r.at(stack, 8 * (plan.args.length + 3)));
  r.loop((leaveIf) => {
    const type = r.load(from);
    leaveIf(type, Cond.eq, BigInt(Auxiliary.end));
    r.store(to, 0, type);
    r.store(to, 8, r.load(from, 8));
    const replace = (wanted: Auxiliary, value: () => Word): void =>
      r.when(type, Cond.eq, BigInt(wanted), () => r.store(to, 8, value()));
    replace(Auxiliary.entry, () => addressAt(r, plan.loader.entry));
    replace(Auxiliary.programHeaders, () => addressAt(r, plan.loader.headers));
    replace(Auxiliary.programHeaderCount, () => r.variable(BigInt(plan.loader.headerCount)));
    // The loader has nothing to distrust, and would ignore our arguments too.
    replace(Auxiliary.secure, () => r.variable(0n));
    r.set(from, r.at(from, 16));
    r.set(to, r.at(to, 16));
  });
  return stack;
}

const boot =
  (plan: BootPlan): BootRoutine =>
  (r, stack) => {
    r.store(field(r, plan, BootRecord.stack), 0, stack);
    noteInheritance(r, plan);
    const hardLimit = r.load(field(r, plan, BootRecord.fileLimit), 8);
    refuseIfFailed(r, plan, "files", r.sub(hardLimit, BigInt(MIN_OPEN_FILES)));
    fillClosedStreams(r, plan);
    keepRoom(r, plan, stack);
    const loaderStack = buildStack(r, plan, stack);
    supervise(r, plan);
    r.call("enterProgram", loaderStack, addressAt(r, plan.loader.entry));
  };

/** What the IR cannot express. `BootSymbol` says what each does. */
function emitStubs(generator: Generator, plan: BootPlan): Partial<Record<BootSymbol, number>> {
  const { asm } = generator;
  const { returnFromSignal } = routineTarget.emitStubs(generator);

  const enterProgram = asm.position;
  asm.mov(Enc.wide, Reg.rsp, Reg.rdi);
  // The ABI has a function here to call at exit, or null.
  asm.movImmediate(Reg.rdx, 0);
  asm.op(Opcode.indirect, Indirect.jmp, Reg.rsi);

  const resumeCall = asm.position;
  asm.syscall();
  asm.op(Opcode.indirect, Indirect.jmp, asm.relative(plan.record + BootRecord.resumeAt - CODE_START));
  return { image: -CODE_START, codeStart: 0, returnFromSignal, enterProgram, resumeCall };
}

/** Gives the code that goes at `CODE_START`, and the offset of its entry point in the executable. */
export function compileBoot(plan: BootPlan): { code: Uint8Array; entry: number } {
  const routines = { areSame, onCall: supervisor(plan), boot: boot(plan) };
  const stubs = (generator: Generator): Partial<Record<BootSymbol, number>> => emitStubs(generator, plan);
  const { code, offsets } = compileAll<Generator, BootSymbol>(routineTarget, routines, stubs);

  // The kernel passes the stack itself, where a routine expects an argument and a return address.
  const asm = new Assembler(new Uint8Array(CODE_END - CODE_START));
  asm.raw(...new Uint8Array(Int32Array.from(code).buffer));
  const entry = CODE_START + asm.position;
  asm.mov(Enc.wide, Reg.rdi, Reg.rsp);
  asm.push(Reg.rax);
  asm.jump(Cc.always, offsets.boot);
  return { code: asm.bytes.subarray(0, asm.position), entry };
}
