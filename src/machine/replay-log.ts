/**
 * What the host has already seen of the instruction at pc.
 *
 * Generated code is only ever left before an instruction, so one that is cut short in the middle is run again from its
 * start. That replay must not call a hook or a device a second time. So each call is logged, and a replay passes over
 * the hooks and takes the devices' results from the log.
 */
import type { FaultEvent } from "../guest/guest.ts";

/** The moments in one instruction at which hooks are called. */
export enum HookPoint {
  block,
  code,
  /** Only for a guest with handlers of its own, where a trap does not end the run. */
  trap,
  /** Each access that hooks can see is a point, from here up. */
  firstAccess,
}

export interface SavedLog {
  readonly id: number;
  readonly isBegun: boolean;
  readonly leftInBlock: number;
  readonly nextHooks: readonly number[];
  readonly deviceResults: readonly bigint[];
}

/** Shared by all machines, since a snapshot takes a log from one to another. */
let lastId = 0;

export class ReplayLog {
  /** Whether the instruction has got as far as a hook, an access or a trap. */
  isBegun = false;
  /** The latest fault that hooks were given the chance to cure. */
  fault: FaultEvent | undefined;

  private instruction = 0;
  private left = 0;
  /** For each `HookPoint`, the serial number of the first hook that has not been called. */
  private nextHooks = [0, 0, 0, 0];
  /** In order of the calls. A write has a result too. */
  private deviceResults: bigint[] = [];

  // How far this attempt at the instruction has got.
  private accessPoint: number = HookPoint.firstAccess;
  private deviceCalls = 0;

  /** It changes when the log moves on to another instruction, as when a hook sets pc. */
  get id(): number {
    return this.instruction;
  }

  /**
   * How many instructions are left of a block that has been begun, this one among them. They are run one at a time, so
   * that blocks start at the same places however a run is cut.
   */
  get leftInBlock(): number {
    return this.left;
  }

  get hasCalledDevice(): boolean {
    return this.deviceResults.length > 0;
  }

  /** Moves on to an instruction of which the host has seen nothing. */
  begin(leftInBlock: number): void {
    this.instruction = ++lastId;
    this.isBegun = false;
    this.fault = undefined;
    this.left = leftInBlock;
    this.nextHooks = [0, 0, 0, 0];
    if (this.hasCalledDevice) this.deviceResults = [];
    this.rewind();
  }

  /** Moves on to an instruction that generated code is in the middle of, past the code hooks below `nextHook`. */
  beginMidway(leftInBlock: number, nextHook: number): void {
    this.begin(leftInBlock);
    this.setNextHook(HookPoint.code, nextHook);
  }

  /** Starts an attempt at the instruction. */
  rewind(): void {
    this.accessPoint = HookPoint.firstAccess;
    this.deviceCalls = 0;
  }

  /** An instruction that loops is replayed from its latest iteration, so the accesses before that are forgotten. */
  nextIteration(): void {
    this.nextHooks.fill(0, HookPoint.firstAccess);
    this.deviceResults.length = 0;
    this.rewind();
  }

  nextAccess(): HookPoint {
    return this.accessPoint++;
  }

  nextHook(point: HookPoint): number {
    return this.nextHooks[point] ?? 0;
  }

  setNextHook(point: HookPoint, serial: number): void {
    this.isBegun = true;
    this.nextHooks[point] = serial;
  }

  /** The result of the attempt's next call to a device, if an earlier attempt made it. */
  replayDevice(): bigint | undefined {
    return this.deviceCalls < this.deviceResults.length ? this.deviceResults[this.deviceCalls++] : undefined;
  }

  recordDevice(result: bigint): void {
    this.isBegun = true;
    this.deviceCalls = this.deviceResults.push(result);
  }

  /** What hooks made of a trap or a fault is not known yet, so after a restore they are asked again. */
  save(): SavedLog {
    const { id, isBegun, leftInBlock } = this;
    const nextHooks = this.nextHooks.map((serial, point) => (point === HookPoint.trap ? 0 : serial));
    return { id, isBegun, leftInBlock, nextHooks, deviceResults: [...this.deviceResults] };
  }

  /** The id comes back too, so a hook that restores the snapshot that it took has not sent the machine elsewhere. */
  restore(saved: SavedLog): void {
    this.begin(saved.leftInBlock);
    this.instruction = saved.id;
    this.isBegun = saved.isBegun;
    this.nextHooks = [...saved.nextHooks];
    this.deviceResults = [...saved.deviceResults];
  }
}
