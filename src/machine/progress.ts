/**
 * How far the machine has got with the instruction at pc.
 *
 * Generated code is only ever left before an instruction, so one that was cut short starts again. This record keeps
 * it from telling a hook twice, or asking a device twice.
 */
export enum Slot {
  block,
  code,
  /** Each access that hooks can see has a slot, from here up. */
  firstAccess,
}

export class Progress {
  /** For each `Slot`: the hooks with serial numbers below this have been told. */
  readonly told: number[] = [0, 0, 0];
  /** What devices have answered, in order. A write counts as an answer. */
  readonly answers: bigint[] = [];

  /**
   * `rest` is how many instructions are left of a block that has been begun. They are run one at a time, so that
   * blocks start at the same places however a run is cut.
   */
  constructor(readonly rest: number) {}

  copy(): Progress {
    const copy = new Progress(this.rest);
    Object.assign(copy.told, this.told);
    copy.answers.push(...this.answers);
    return copy;
  }
}
