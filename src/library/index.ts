/// <reference lib="esnext.disposable" preserve="true" />
/** The public names of the code generator. */
export { availableBackends } from "../backend/index.ts";
export type { AtomicOperation, Builder } from "../ir/builder.ts";
export { StateLayout } from "../ir/checked/layout.ts";
export type { CryptoBuilder, Sha1Mixer } from "../ir/crypto-builder.ts";
export type { Kernel, Stretch } from "../ir/expand/vector-stretch.ts";
export type { FloatBuilder } from "../ir/float-builder.ts";
export { type FloatControl, FloatOption, FloatOrder } from "../ir/float-control.ts";
export type { FloatVectorBuilder } from "../ir/float-vector-builder.ts";
export { type Helper, HelperFlags, type HelperType, type State } from "../ir/helper.ts";
export type { ShortVector } from "../ir/lane-builder.ts";
export { jsHelper, type NativeSignature, nativeHelper, type Signature, type TypedHelper } from "../ir/make-helper.ts";
export { TextError } from "../ir/text/source.ts";
export type {
  F32,
  F64,
  Float,
  I32,
  I64,
  Immediate,
  Int,
  Label,
  Pointer,
  V64,
  V128,
  V256,
  Variable,
  VariableOf,
  Vector,
} from "../ir/types.ts";
export { Barrier, Cond, Element, FloatFlag, invertCond, MemOp, Rounding, SwapFlags, Type } from "../ir/types.ts";
export type { Reduction, VectorBuilder, VectorType } from "../ir/vector-builder.ts";
export { VerifyError } from "../ir/verify.ts";
export type { Block } from "./block.ts";
export { type FailedAccess, JitError, type JitErrorReason } from "./errors.ts";
export type { Body } from "./function-body.ts";
export type { JitFunction } from "./functions.ts";
export type { FlatMemory, IoPage, PagedMemory, RamPage } from "./guest-memory.ts";
export type { HostMemory } from "./host-memory.ts";
export { Jit } from "./jit.ts";
export type { CompileOptions, JitOptions, Source } from "./options.ts";
