/** Rules for this CPU. An i32 in a register has garbage in its upper half. */
import type { Op } from "../../../ir/ops.ts";
import * as native from "../../native/rule.ts";
import { letters } from "../asm/registers.ts";
import type { Generator } from "../generator.ts";

export { MOVE } from "../../native/rule.ts";

export type Emit = native.Emit<Generator>;
export type Rule = native.Rule<Generator>;
export type Choice = native.Choice<Generator>;
export type Rules = Partial<Record<Op, Rule | Choice>>;

export const rule = (constraint: string, emit: Emit): Rule => new native.Rule(constraint, letters, emit);
