/**
 * Leaves out writes to globals that the likely path overwrites before it reads them. A fault or an interrupt recovers
 * them from a description (native/deferred-writes.ts), and an unlikely path does them after it has branched off:
 *
 *     mov     flags, x0
 *     brcond  x0, $5, eq, exit          brcond  x0, $5, eq, exit
 *     add     x1, x1, x2           =>   qemu_ld x1, x1 + x2         a fault does the mov and the add
 *     qemu_ld x1, x1                    mov     flags, x1
 *     mov     flags, x1                 ...
 *     ...                               exit: mov flags, x0
 *
 * As that shows, a deferred sum is also how an access gets its address mode. A deferred extension is how a value stays
 * as narrow as its readers are.
 */
import type { IrFunction } from "../../../../ir/function.ts";
import type { DeferredWrites } from "../../../native/deferred-writes.ts";
import { Chooser } from "./choose.ts";
import { Flow } from "./flow.ts";
import { assignRoles } from "./ops.ts";
import { Rewriter } from "./rewrite.ts";

/** Its steps reuse their arrays from one function to the next. */
export class Deferral {
  private readonly flow = new Flow();
  private readonly chooser = new Chooser(this.flow);
  private readonly rewriter: Rewriter;

  /** With `fusesAddresses`, the guest's memory is such that an access is one instruction. */
  constructor(writes: DeferredWrites, fusesAddresses: boolean) {
    assignRoles();
    this.rewriter = new Rewriter(this.flow, this.chooser, writes, fusesAddresses);
  }

  run(fn: IrFunction): void {
    this.flow.analyse(fn);
    this.chooser.choose(fn);
    this.rewriter.rewrite(fn);
  }
}
