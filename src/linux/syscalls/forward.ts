/** Passes a system call to the host, with each argument translated as its kind says. */

import { At } from "../fs/host-files.ts";
import type { HostArgument } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";
import { Loan } from "./loan.ts";
import { Kind, type Parameter, type Steps } from "./syscall.ts";

function translate(thread: Thread, loan: Loan, parameters: readonly Parameter[], index: number): HostArgument {
  const { kind, size = 0 } = parameters[index];
  const { memory } = thread;
  const value = thread.argument(index);
  switch (kind) {
    case Kind.descriptor:
      return thread.descriptors.toHost(value | 0);
    case Kind.path:
    case Kind.linkPath: {
      const { paths } = thread.process;
      const folder =
        parameters[index - 1]?.kind === Kind.descriptor ? thread.argument(index - 1) | 0 : At.workingDirectory;
      return value && paths.toHost(paths.anchored(folder, memory.string(value)), kind === Kind.path);
    }
    case Kind.text:
      return value && memory.string(value);
    case Kind.input:
    case Kind.output:
    case Kind.filled: {
      const isNeeded = memory.pages.base === undefined && value !== 0;
      return loan.buffer(kind, value, typeof size === "number" ? size : isNeeded ? size(thread) : 0);
    }
    case Kind.inputVector:
      return loan.vector(Kind.input, value, thread.argument(index + 1) | 0);
    case Kind.filledVector:
      return loan.vector(Kind.filled, value, thread.argument(index + 1) | 0);
    default:
      return thread.exactArgument(index);
  }
}

/** `replaced` gives arguments, by index, that a handler has prepared itself. */
export function* forward(
  thread: Thread,
  name: string,
  parameters: readonly Parameter[],
  replaced?: Readonly<Record<number, HostArgument>>,
): Steps {
  const loan = new Loan(thread.memory);
  const args = parameters.map((_, index) => replaced?.[index] ?? translate(thread, loan, parameters, index));
  return loan.settle(yield { name, args });
}
