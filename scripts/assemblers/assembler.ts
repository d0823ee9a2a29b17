/** What scripts/assemble.ts needs to know of a guest. */

/** How far a label is from the instruction, or undefined if no label has the name. */
export type Distance = (name: string) => number | undefined;

/** Gives an instruction's word, once every label is known. */
export type Instruction = (distance: Distance) => number;

export interface Assembler {
  readonly elfMachine: number;
  readonly comment: RegExp;
  /** The instructions that a line stands for. */
  parse(line: string): Instruction[];
}
