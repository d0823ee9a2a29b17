/** The back ends, by name. */
import { UsageError } from "../common/errors.ts";
import type { Backend, BackendOptions } from "./backend.ts";
import { nativeBackend } from "./host-backend.ts";
import { InterpBackend } from "./interp/index.ts";
import { WasmBackend } from "./wasm/index.ts";
import { whyNotWasm } from "./wasm/support.ts";

interface Registration {
  readonly create: (options: BackendOptions) => Backend;
  /** Why this host cannot run it, or undefined if it can. */
  readonly whyNot?: () => string | undefined;
}

/** Fastest first. */
const registry: Readonly<Record<string, Registration>> = {
  [nativeBackend.name]: nativeBackend,
  wasm: { create: (options) => new WasmBackend(options), whyNot: whyNotWasm },
  interp: { create: (options) => new InterpBackend(options) },
};

/** @internal */
export const backends: Readonly<Record<string, Registration["create"]>> = Object.fromEntries(
  Object.entries(registry).map(([name, { create }]) => [name, create]),
);

/** @internal */
export const backendNames: readonly string[] = Object.keys(registry);

const isAvailable = (name: string): boolean => !registry[name].whyNot?.();

export const availableBackends = (): string[] => backendNames.filter(isAvailable);

/** Checks a back end's name. With no name, gives that of the fastest one that this host can run. @internal */
export function chooseBackend(name: string | undefined): string {
  if (name === undefined) return backendNames.find(isAvailable) as string;
  if (!backendNames.includes(name)) {
    throw new UsageError(`unknown backend "${name}"; choose one of ${backendNames.join(", ")}`);
  }
  const reason = registry[name].whyNot?.();
  if (reason) throw new UsageError(`the ${name} backend cannot run here: ${reason}`);
  return name;
}

/** @internal */
export const createBackend = (name: string | undefined, options: BackendOptions): Backend =>
  registry[chooseBackend(name)].create(options);
