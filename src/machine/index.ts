/** The public names of the embeddable CPU, and of the interface for guests. */
export { Decoder, type Encoding, type Format } from "../guest/decoder.ts";
export type { Exceptions, FaultEvent, Guest, Register, Translation } from "../guest/guest.ts";
export type { Counters } from "./coverage.ts";
export type {
  BlockEvent,
  CodeEvent,
  Hook,
  HookKind,
  ReadEvent,
  Stop,
  TrapEvent,
  WriteEvent,
} from "./events.ts";
export type { LoadedElf, LoadedHex } from "./load.ts";
export {
  type AddressRange,
  type AsyncRunOptions,
  Machine,
  type MachineOptions,
  type RunOptions,
  type Snapshot,
} from "./machine.ts";
export type { IoHandlers, Mapping, Memory } from "./memory.ts";
export type { Registers, RegistersOf } from "./registers.ts";
