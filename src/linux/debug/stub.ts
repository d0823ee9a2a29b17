/**
 * A GDB stub in all-stop mode. The thread that has something to report takes the others out of guest code and then
 * talks to GDB itself. It has JavaScript all the while, which keeps the others waiting.
 */

import { Signal } from "../../common/signal-numbers.ts";
import { Variant } from "../../runtime/translator.ts";
import { Struct, toBytes } from "../abi/bytes.ts";
import { Info, Origin } from "../abi/signals.ts";
import type { Steps } from "../hosts/host.ts";
import { hostCall } from "../hosts/host.ts";
import type { Debugger } from "../process/debugger.ts";
import type { Process, Termination, Thread } from "../process/process.ts";
import type { Pending } from "../process/signal-state.ts";
import { collect, fromSelf } from "../signals/pending.ts";
import { obey } from "./commands.ts";
import { acceptDebugger, byteHex, Connection, INPUT_SIGNAL, toHex } from "./connection.ts";
import { Files } from "./files.ts";
import { Inferior } from "./inferior.ts";
import { toGdbSignal } from "./signal-numbers.ts";

/** How long a thread that GDB has not resumed sleeps before it asks again. */
const NAP_NANOSECONDS = 2_000_000;

/** What GDB last told a thread to do. */
interface Order {
  /** The pc, if it is to run one instruction. */
  readonly stepFrom?: bigint;
  hasStepped?: boolean;
}

const CONTINUE: Order = {};

/** Waits for GDB, which finds the thread stopped. */
export function attachGdb(thread: Thread, port: number): void {
  const { process } = thread;
  process.debugger = new GdbStub(process, new Connection(process, acceptDebugger(process, port)), thread);
  process.startScheduler();
}

export class GdbStub implements Debugger {
  readonly inferior: Inferior;
  readonly files: Files;
  /** Signals that GDB has been told of, and may yet pass on. */
  readonly intercepted = new Map<Thread, Pending>();
  /** The features that GDB has. */
  offered: string[] = [];
  /** Signals that GDB does not want to hear of. */
  passed: number[] = [];

  private state: "new" | "stopped" | "running" | "detached" = "new";
  private event = { signal: Signal.TRAP as number, reason: "" };
  private eventThread: Thread;
  private readonly orders = new Map<Thread, Order>();
  /** Whether a thread with no order of its own, such as a new one, may run. */
  private restRun = false;
  private hasInput = false;

  /** `selected` is the thread whose registers GDB means. */
  constructor(
    readonly process: Process,
    readonly connection: Connection,
    public selected: Thread,
  ) {
    this.inferior = new Inferior(process);
    this.files = new Files(process);
    this.eventThread = selected;
  }

  codePage(addressLow: number, addressHigh: number, isAgain?: boolean): Uint8Array | undefined {
    return this.inferior.codePage(addressLow, addressHigh, isAgain);
  }

  *admit(thread: Thread): Steps<boolean> {
    const { cpu } = thread;
    const order = this.orders.get(thread) ?? (this.restRun ? CONTINUE : undefined);
    const changed = order && this.inferior.takeChange();
    const isStepping = order?.stepFrom !== undefined;
    if (this.state === "new") this.stop(thread, Signal.TRAP);
    else if (changed !== undefined) this.stop(thread, Signal.TRAP, `watch:${changed.toString(16)};`);
    // A system call or a signal also ends a step.
    else if (isStepping && (order.hasStepped || cpu.pc !== order.stepFrom)) this.stop(thread, Signal.TRAP);
    else if (this.takeInterrupt()) this.stop(thread, Signal.INT);
    else if (!order) {
      collect(thread);
      yield hostCall("nanosleep", new Struct(16).set64(8, NAP_NANOSECONDS).bytes, 0);
    } else {
      const variant = cpu.variant & ~Variant.step;
      cpu.variant = isStepping || this.inferior.watchpoints.length > 0 ? variant | Variant.step : variant;
      return true;
    }
    return false;
  }

  stepped(thread: Thread): void {
    const order = this.orders.get(thread);
    if (order?.stepFrom !== undefined) order.hasStepped = true;
  }

  trapped(thread: Thread): boolean {
    if (!this.inferior.breakpoints.has(Number(thread.cpu.pc))) return false;
    this.stop(thread, Signal.TRAP, this.offered.includes("swbreak+") ? "swbreak:;" : "");
    return true;
  }

  signalled(thread: Thread, pending: Pending): void {
    this.intercepted.set(thread, pending);
    const isStepping = this.orders.get(thread)?.stepFrom !== undefined;
    const isWanted = this.state !== "detached" && (isStepping || !this.passed.includes(pending.signal));
    if (isWanted) this.stop(thread, pending.signal);
    else this.pass(thread, pending.signal);
  }

  claims(info: Struct): boolean {
    const isOurs = info.i32(Info.signal) === INPUT_SIGNAL && info.i32(Info.code) === Origin.io;
    this.hasInput ||= isOurs;
    return isOurs;
  }

  replaced(thread: Thread): void {
    this.inferior.clear();
    const path = toHex(toBytes(this.process.paths.executable));
    if (this.state === "running" && this.offered.includes("exec-events+"))
      this.stop(thread, Signal.TRAP, `exec:${path};`);
  }

  ended(termination: Termination): void {
    const outcome =
      "status" in termination ? `W${byteHex(termination.status)}` : `X${byteHex(toGdbSignal(termination.signal))}`;
    this.connection.setSignalling(false);
    this.connection.send(this.isMultiprocess ? `${outcome};process:${this.process.id.toString(16)}` : outcome);
  }

  idOf({ id }: Thread): string {
    return this.isMultiprocess ? `p${this.process.id.toString(16)}.${id.toString(16)}` : id.toString(16);
  }

  get stopReply(): string {
    const { signal, reason } = this.event;
    return `T${byteHex(toGdbSignal(signal))}${reason}thread:${this.idOf(this.eventThread)};`;
  }

  /** Lets a thread run once the process resumes, and gives it a signal unless that is 0. */
  release(thread: Thread, steps: boolean, signal: number): void {
    this.orders.set(thread, steps ? { stepFrom: thread.cpu.pc } : CONTINUE);
    this.pass(thread, signal);
  }

  resume(restRun: boolean): void {
    this.state = "running";
    this.restRun = restRun;
    // What GDB itself wrote is no change. An interrupt may have come before input could raise a signal.
    this.inferior.takeChange();
    this.connection.setSignalling(true);
    this.hasInput = true;
  }

  /** The guest runs on, with any signals that it was about to get. The stub stays, for input signals still on their way. */
  detach(): void {
    this.inferior.clear();
    for (const [thread, { signal }] of this.intercepted) this.pass(thread, signal);
    this.connection.close();
    this.state = "detached";
    this.restRun = true;
  }

  private get isMultiprocess(): boolean {
    return this.offered.includes("multiprocess+");
  }

  private takeInterrupt(): boolean {
    const { hasInput } = this;
    this.hasInput = false;
    return hasInput && this.state === "running" && this.connection.takeInterrupt();
  }

  private pass(thread: Thread, signal: number): void {
    const held = this.intercepted.get(thread);
    this.intercepted.delete(thread);
    if (signal === 0) return;
    const pending = held?.signal === signal ? held : fromSelf(thread, signal, Origin.user);
    thread.signals.pending.unshift({ ...pending, isApproved: true });
  }

  /** Reports an event, and does as GDB says until it resumes the process or leaves. */
  private stop(thread: Thread, signal: number, reason = ""): void {
    const { connection } = this;
    this.process.scheduler?.stopOthers();
    connection.setSignalling(false);
    this.orders.clear();
    this.selected = this.eventThread = thread;
    this.event = { signal, reason };
    if (this.state === "running") connection.send(this.stopReply);
    for (this.state = "stopped"; this.state === "stopped"; ) {
      const packet = connection.receive();
      const reply = packet === undefined ? void this.detach() : obey(this, packet);
      if (reply !== undefined) connection.send(reply);
    }
  }
}
