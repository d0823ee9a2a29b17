/** Passes a system call to the host, with each argument translated as its kind says. */

import { At } from "../abi/files.ts";
import type { HostArgument, HostCall, Steps } from "../hosts/host.ts";
import type { Thread } from "../process/process.ts";
import { ArgumentKind, handled, isPointer, type Parameter, type Syscall } from "./syscall.ts";
import { UserBuffers } from "./user-buffers.ts";

function translate(
  thread: Thread,
  buffers: UserBuffers,
  parameters: readonly Parameter[],
  index: number,
): HostArgument {
  const { kind, size = 0 } = parameters[index];
  const { memory } = thread;
  if (kind === ArgumentKind.descriptor) return thread.argument(index) | 0;
  if (!isPointer(kind)) return thread.exactArgument(index);
  const value = thread.pointer(index);
  switch (kind) {
    case ArgumentKind.path:
    case ArgumentKind.linkPath: {
      const { paths } = thread.process;
      const folder =
        parameters[index - 1]?.kind === ArgumentKind.descriptor ? thread.argument(index - 1) | 0 : At.workingDirectory;
      return value && paths.toHost(paths.anchored(folder, memory.string(value)), kind === ArgumentKind.path);
    }
    case ArgumentKind.text:
      return value && memory.string(value);
    case ArgumentKind.input:
    case ArgumentKind.output:
    case ArgumentKind.filled: {
      const isNeeded = value !== 0 && (memory.pages.base === undefined || kind !== ArgumentKind.input);
      return buffers.buffer(kind, value, typeof size === "number" ? size : isNeeded ? size(thread) : 0);
    }
    case ArgumentKind.linked:
      return buffers.linked(parameters[index], value);
    case ArgumentKind.inputVector:
      return buffers.vector(ArgumentKind.input, value, thread.argument(index + 1) | 0);
    case ArgumentKind.filledVector:
      return buffers.vector(ArgumentKind.filled, value, thread.argument(index + 1) | 0);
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
  const buffers = new UserBuffers(thread.memory);
  const args = parameters.map((_, index) => replaced?.[index] ?? translate(thread, buffers, parameters, index));
  const call: HostCall = { name, args };
  const result = buffers.copyOut(yield call);
  thread.wideResult = call.wideResult;
  return result;
}

/** A forwarded call after which the emulator's own files may be out of reach. */
export const confining = (name: string, ...parameters: Parameter[]): Syscall =>
  handled(parameters, (thread) => {
    thread.process.options.beforeConfinement?.();
    return forward(thread, name, parameters);
  });
