/** Runs a guest's semantics on one word, and splits the IR into its shape and the operands that may vary. */

import { PAGE_BYTES } from "../../backend/memory-model.ts";
import { KEEPS_MEMO } from "../../backend/templates.ts";
import { halvesOf } from "../../common/words.ts";
import type { GuestForms } from "../../guest/forms.ts";
import { Builder } from "../../ir/builder.ts";
import { IrFunction } from "../../ir/function.ts";
import { AccessConstant, Family, familyOf, Op, signatureOf } from "../../ir/ops.ts";
import { type I64, type Int, Kind, Type, type Variable } from "../../ir/types.ts";
import { BlockReader, Terminator } from "../translate/block-reader.ts";

export interface Trace {
  /** Everything that is in neither list. Instructions of one shape can share a template. */
  readonly shape: number[];
  /** The banked registers that it uses, in order, each as `32 * bank + number`. */
  readonly registers: number[];
  /** Its constants and the offsets of its guest accesses, in order, with the number of bits in each. */
  readonly values: bigint[];
  readonly widths: number[];
  readonly readsMemo: boolean;
  /** The index of the memo that it leaves, or `KEEPS_MEMO`. */
  readonly memo: number;
}

/** What to put in place of each operand. They are met in the order of a trace's lists. */
export interface OperandVisitor {
  /** Only for an op with a shape of its own, before its operands. */
  op?(op: number): void;
  variable(variable: Variable, isOutput: boolean): Variable;
  offset(offset: number): number;
  /** After its operands. */
  done?(op: number): void;
}

const BANK_SIZE = 32;

export class Tracer {
  readonly ir: Builder;
  readonly reader: BlockReader;
  /** By global: `32 * bank + number`, or undefined. */
  readonly bankedAs: (number | undefined)[] = [];

  private readonly page = new Uint8Array(PAGE_BYTES);
  private memo = 0;
  private readsMemo = false;
  private writesMemo = false;

  constructor(readonly forms: GuestForms) {
    const { guest, banks } = forms;
    this.ir = new Builder(new IrFunction(guest.layout));
    const watched = {
      ...guest,
      translate: (reader: BlockReader): number => {
        this.readsMemo = this.writesMemo = false;
        return guest.translate(reader);
      },
    };
    this.reader = new BlockReader(watched, { codePage: () => this.page }, this.ir);
    Object.defineProperty(this.reader, "memo", {
      get: () => {
        this.readsMemo ||= !this.writesMemo;
        return this.memo;
      },
      set: (memo: number) => {
        this.writesMemo = true;
        this.memo = memo;
      },
    });
    banks.forEach((bank, index) => {
      for (const [number, global] of bank.entries()) this.bankedAs[global] = BANK_SIZE * index + number;
    });
  }

  /** Leaves the instruction's IR in the builder, and says whether a template can be made of it. */
  read(word: number, memoIndex: number, pc: bigint): boolean {
    const { ir, reader } = this;
    const [low, high] = halvesOf(pc);
    for (let byte = 0; byte < 4; byte++) this.page[(low & (PAGE_BYTES - 1)) + byte] = word >> (8 * byte);
    ir.reset();
    ir.fn.isHot = false;
    reader.read(low, high, 0, 1, Op.nop, 0, this.forms.memos[memoIndex]);
    if (!reader.hasSideExits) return !reader.setsMode;
    const end = ir.newLabel();
    ir.br(end);
    reader.emitSideExits();
    ir.setLabel(end);
    return !reader.setsMode && reader.terminator === Terminator.next;
  }

  trace(word: number, memoIndex: number, pc: bigint): Trace | undefined {
    const { ir, reader, forms, bankedAs } = this;
    const { fn } = ir;
    if (!this.read(word, memoIndex, pc)) return undefined;
    const memo = this.writesMemo ? forms.memos.indexOf(forms.coarsen(this.memo)) : KEEPS_MEMO;
    const shape = [reader.size, reader.terminator, reader.terminator === Terminator.branch ? reader.cond : 0, memo];
    const trace: Trace = { shape, registers: [], values: [], widths: [], readsMemo: this.readsMemo, memo };
    const addValue = (value: bigint, width: number): void => {
      trace.values.push(value);
      trace.widths.push(width);
    };
    this.visit({
      op(op) {
        shape.push(fn.header(op));
        const count = isAccess(fn, op) ? AccessConstant.offset : signatureOf(fn.opcode(op)).constants.length;
        for (let index = 0; index < count; index++) shape.push(fn.constant(op, index));
      },
      variable(variable) {
        const banked = bankedAs[variable];
        if (fn.kinds[variable] === Kind.constant) {
          addValue(ir.constantValue(variable as Int) as bigint, WIDTHS[fn.types[variable]] ?? 64);
        } else if (banked !== undefined) {
          trace.registers.push(banked);
        }
        shape.push(banked === undefined ? variable : -1 - (banked >> 5), fn.types[variable], fn.kinds[variable]);
        return variable;
      },
      offset(offset) {
        addValue(BigInt(offset), OFFSET_WIDTH);
        return offset;
      },
    });
    return trace;
  }

  /** Rebuilds the latest instruction's ops, and its way of ending the block, with the operands that the visitor gives. */
  visit(visitor: OperandVisitor): void {
    const { reader } = this;
    const { fn } = this.ir;
    fn.rewrite((op) => {
      if (fn.opcode(op) === Op.insn_start) return fn.append(op);
      visitor.op?.(op);
      for (let index = 0; index < fn.variableOperandCount(op); index++) {
        fn.setOperand(op, index, visitor.variable(fn.operand(op, index), index < fn.outputCount(op)));
      }
      if (isAccess(fn, op))
        fn.setConstant(op, AccessConstant.offset, visitor.offset(fn.constant(op, AccessConstant.offset)));
      fn.append(op);
      visitor.done?.(op);
    });
    if (reader.terminator === Terminator.next || reader.terminator === Terminator.exit) return;
    reader.target = visitor.variable(reader.target, false) as I64;
    if (reader.terminator !== Terminator.branch) return;
    reader.left = visitor.variable(reader.left, false) as Int;
    reader.right = visitor.variable(reader.right, false) as Int;
  }
}

/** Stands for the width of an access's offset, which has 32 bits but is no variable. */
export const OFFSET_WIDTH = 31;

const WIDTHS: Readonly<Record<number, number>> = { [Type.i32]: 32, [Type.f32]: 32 };

const isAccess = (fn: IrFunction, op: number): boolean => familyOf(fn.opcode(op)) === Family.guestMemory;
