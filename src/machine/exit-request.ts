/** Thrown to leave generated code without going back into it. */
export const UNWINDING = Symbol("unwinding");

/**
 * Whether generated code has to be left. A hook or a device runs while that code waits for it, and may do what the code
 * cannot survive: set pc, rewrite an instruction, stop the run or throw. The request is made then, and is taken when
 * the call returns.
 */
export class ExitRequest {
  private isRequested = false;
  private isTaken = false;
  private mustUnwind = false;
  private hasNewRegisters = false;
  private thrown: { error: unknown } | undefined;

  /** Call it before entering generated code. */
  clear(): void {
    this.isRequested = this.isTaken = this.mustUnwind = false;
  }

  request(): void {
    this.isRequested = true;
  }

  /** Another run is about to use the CPU, and may drop the very code that is waiting. */
  requestUnwinding(): void {
    this.isRequested = this.mustUnwind = true;
  }

  get isPending(): boolean {
    return this.isRequested;
  }

  /** Says whether to leave now. Whoever leaves because of this must have brought the replay log up to date. */
  take(): boolean {
    this.isTaken = this.isRequested;
    if (this.mustUnwind) throw UNWINDING;
    return this.isTaken;
  }

  get wasTaken(): boolean {
    return this.isTaken;
  }

  /** What a hook or a device throws waits until generated code has been left in good order. */
  deferError(error: unknown): void {
    this.thrown ??= { error };
    this.request();
  }

  get hasError(): boolean {
    return this.thrown !== undefined;
  }

  throwDeferred(): void {
    if (this.thrown) throw this.thrown.error;
  }

  /** Generated code loads its registers again after a code or block hook, so this only matters during an access. */
  noteRegisterWrite(): void {
    this.hasNewRegisters = true;
  }

  beginAccess(): void {
    this.hasNewRegisters = false;
  }

  /** Whether the access must be given up, and its instruction run again. */
  get cancelsAccess(): boolean {
    return this.isRequested || this.hasNewRegisters;
  }
}
