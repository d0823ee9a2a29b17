/** The parameters of each public method of the builder, in the language of signature.ts. */
import type { Builder } from "../builder.ts";
import type { CheckedMethod } from "./signature.ts";
import * as special from "./special-methods.ts";

/** A signature alone calls the raw method of the same name. It may be followed by another's name, or by a function. */
export type Method = string | readonly [signature: string, run: string | CheckedMethod];

/** So a method that is added to a builder does not compile until it has a row. */
type Table<Part, Internal extends keyof Part = never> = Readonly<Record<Exclude<keyof Part, Internal>, Method>>;

/** Rows with one signature. */
const each = <Name extends string>(signature: string, ...names: Name[]): Record<Name, Method> =>
  Object.fromEntries(names.map((name) => [name, signature])) as Record<Name, string>;

/** A name that ends in `i` is the same as the one without, since either takes a variable or a number. */
const withImmediate = <Name extends string>(signature: string, ...names: Name[]): Record<Name | `${Name}i`, Method> =>
  Object.fromEntries(
    names.flatMap((name) => [name, `${name}i`].map((spelling) => [spelling, [signature, name]])),
  ) as never;

type Parts = "env" | "float" | "vector" | "floatVector" | "crypto";
type Internals = "fn" | "reset" | "tempLike" | "unary" | "binary" | "convert" | "parameter";

const hostAccess = "base:pointer, offset:integer";
const guestAccess = "address:word, memop, memidx:integer?, offset:integer?";
const field = "position:integer, length:integer";

// biome-ignore format: grouped as the manual has them
export const builderMethods: Table<Builder, Parts | Internals> = {
  temp: "type",
  tempPointer: "-> pointer",
  local: ["type", special.local],
  localPointer: ["-> pointer", special.local],
  ...each("value:immediate", "i32", "i64"),
  pointer: "address:immediate -> pointer",
  constantLike: ["other:destination, value:T", (_scope, [, value]) => value],
  ...each("variable -> plain", "typeOf", "constantValue"),
  free: ["variable:unchecked", special.free],
  discard: "variable",
  copy: "source:T",
  ...withImmediate("destination, source:T", "mov"),
  // The raw one would lose a value that is used again after all.
  assign: ["destination, value:T", "mov"],

  ...withImmediate("a:T, b:T", "add", "sub", "mul", "and", "or", "xor", "clz", "ctz", "shl", "shr", "sar", "rotl", "rotr"),
  subfi: ["a:T, b:T", "sub"],
  ...each("a:T, b:T", "div", "divu", "rem", "remu", "mulsh", "muluh", "mulu2", "muls2", "andc", "eqv", "nand", "nor", "orc"),
  ...each("a:T", "neg", "not", "ctpop", "bitrev", "ext8s", "ext8u", "ext16s", "ext16u"),
  ...each("a:T, b:T, ifZero:T", "quot", "quotu"),
  ...each("aLow:T, aHigh:T, bLow:T, bHigh:T", "add2", "sub2"),
  shladd: "a:T, b:T, scale:integer",
  ...each("a:T, flags?", "bswap16", "bswap32"),
  deposit: `a:T, field:T, ${field}`,
  ...each(`a:T, ${field}`, "extract", "sextract"),
  extract2: "low:T, high:T, position:integer",
  ...each("a:i64", "ext32s", "ext32u", "bswap64", "trunc", "extrl", "extrh"),
  ...each("a:i32", "ext", "extu"),
  concat: "low:i32, high:i32",
  concat32: "low:i64, high:i64",
  toPointer: "value:word -> pointer",
  fromPointer: "pointer",
  ...withImmediate("cond, a:T, b:T", "setcond", "negsetcond"),
  movcond: "cond, a:T, b:T, then:U, otherwise:U",

  newLabel: "-> label",
  ...each("label", "setLabel", "br"),
  ...withImmediate("cond, a:T, b:T, label", "brcond"),
  brTable: "index:word, labels, otherwise:label?",
  exitTb: ["value:unchecked", special.exitTb],
  exitTbi: ["value:unchecked", special.exitTb],
  gotoTb: "slot:integer",
  lookupAndGotoPtr: "target:word",
  insnStart: "pc:immediate",
  call: ["helper, ... -> plain", special.call],
  callIndirect: ["signature, pointer, ... -> plain", special.callIndirect],

  ...each(`type, ${hostAccess}`, "ld", "ld8s", "ld8u", "ld16s", "ld16u"),
  ...each(hostAccess, "ld32s", "ld32u"),
  ldPointer: `${hostAccess} -> pointer`,
  st: `value:variable, ${hostAccess}`,
  ...each(`value:word, ${hostAccess}`, "st8", "st16"),
  st32: `value:i64, ${hostAccess}`,
  qemuLd: `type, ${guestAccess}`,
  qemuSt: `value:variable, ${guestAccess}`,
  mb: "barrier?",
  atomic: "operation:atomic, address:word, value:T, memop, memidx:integer?",
  atomicCmpxchg: "address:word, expected:T, value:T, memop, memidx:integer?",
  atomicCmpxchg128: "address:word, expected:T, value:T, memidx:integer?",
};

// biome-ignore format: grouped by signature
const floatMethods: Table<Builder["float"]> = {
  ...each("value:real", "f32", "f64"),
  ...each("a:T", "neg", "abs", "bits", "fromBits"),
  ...each("a:T, control?", "sqrt", "round", "roundExact", "toHalf"),
  ...each("a:T, b:T", "min", "max", "copysign", "eq", "lt", "le"),
  ...each("a:T, b:T, control?", "add", "sub", "mul", "div", "minimum", "maximum", "minNum", "maxNum", "compare", "compareSignalling"),
  ...each("a:T, b:T, c:T, control?", "madd", "msub", "nmsub", "nmadd"),
  select: "test:i32, then:T, otherwise:T",
  widen: "a:f32, control?",
  narrow: "a:f64, control?",
  fromHalf: "type, bits:i32, control?",
  ...each("a:T, control?, fractionBits?", "toI32", "toU32", "toI64", "toU64"),
  ...each("type, a:i64, control?, fractionBits?", "fromSigned", "fromUnsigned"),
  box: "a:f32",
  ...each("a:f64", "unbox", "low"),
  ...each("", "flags", "inputDenormal"),
  setFlags: "flags:i32",
  setInputDenormal: "flag:i32",
  setRounding: "mode:i32",
};

// biome-ignore format: grouped by signature
const vectorMethods: Table<Builder["vector"], "like" | "emit"> = {
  ...each("type, element, value:word", "dup", "fromInt"),
  dupi: ["type, element, value:unchecked", special.dupi],
  dup2: "type, low:i32, high:i32",
  dupm: `type, element, ${hostAccess}`,
  constant: "bits:bigint",
  constantLike: "element, other:variable, value:immediate",
  fromFloat: "type, value:variable",

  ...each("a:T", "not", "low", "high"),
  ...each("a:T, b:T", "and", "or", "xor", "andc", "orc", "sdot", "udot"),
  ...each("element, a:T", "neg", "abs", "clz", "ctpop", "bitrev", "saddPairs", "uaddPairs", "ssum", "usum"),
  ...each("element, a:T, b:T", "add", "sub", "mul", "smin", "umin", "smax", "umax", "ssadd", "sssub", "usadd", "ussub"),
  ...each("element, a:T, b:T", "savg", "uavg", "sravg", "uravg", "sabd", "uabd", "sdmulh", "srdmulh"),
  ...each("element, a:T, count:integer", "shli", "shri", "sari", "rotli", "rotri", "srshri", "urshri"),
  ...each("element, a:T, count:i32", "shls", "shrs", "sars"),
  ...each("element, a:T, counts:T", "shlv", "shrv", "sarv", "rotlv", "rotrv", "sshift", "ushift"),
  cmp: "element, cond, a:T, b:T",
  bitsel: "mask:T, then:T, otherwise:T",
  cmpsel: "element, cond, a:T, b:T, then:T, otherwise:T",

  ...each("element, a:T, lane:integer", "extract", "sextract", "dupLane"),
  ...each("a:T, lane:integer?", "extractF32", "extractF64"),
  insert: "element, a:T, lane:integer, value:word",
  zeroExtend: "low:T",
  concat: "low:T, high:T",
  shuffle: "element, a:T, b:T, lanes:integers",
  copyLane: "element, a:T, lane:integer, b:T, from:integer",
  isolate: "element, a:T, lane:integer?",
  zip: "element, a:T, b:T, half:integer",
  ...each("element, a:T, b:T, parity:integer", "unzip", "transpose"),
  slide: "element, a:T, b:T, first:integer",
  reverse: "element, a:T, container:element?",
  lookup: ["table:unchecked, indexes:T", special.lookup],
  pairwise: "operation:reduction, element, a:T, b:T",
  reduce: "operation:reduction, element, a:T",

  ...each("element, a:T, half:integer?", "swiden", "uwiden"),
  ...each("element, a:T, b:T, half:integer?", "smulWide", "umulWide"),
  ...each("element, low:T, high:T?", "narrow", "ssnarrow", "sunarrow", "usnarrow"),
  map: ["stretch:unchecked, kernel:unchecked", special.map],
};

// biome-ignore format: grouped by signature
const floatVectorMethods: Table<Builder["floatVector"]> = {
  ...each("element, a:T", "neg", "abs"),
  ...each("element, a:T, control?", "sqrt", "round", "roundExact", "widen", "narrow"),
  ...each("element, a:T, b:T", "min", "max"),
  ...each("element, a:T, b:T, control?", "add", "sub", "mul", "div", "mulExtended", "reciprocalStep", "reciprocalSqrtStep"),
  ...each("element, a:T, b:T, control?", "minimum", "maximum", "minNum", "maxNum", "eq", "lt", "le"),
  ...each("element, a:T, b:T, c:T, control?", "madd", "msub", "nmsub", "nmadd"),
  ...each("element, a:T, control?, fractionBits?", "toSigned", "toUnsigned", "fromSigned", "fromUnsigned"),
};

const cryptoMethods: Table<Builder["crypto"]> = {
  ...each("crc:i32, data:i64, bytes:integer", "crc32", "crc32c"),
  clmul: "element, a:T, b:T, half:integer?",
  ...each("state:T, key:T", "aesEncrypt", "aesEncryptLast", "aesDecrypt", "aesDecryptLast"),
  ...each("state:T", "aesMix", "aesUnmix"),
  sha1Rounds: "mixer, abcd:T, e:T, words:T",
  sha256Rounds: "abcd:T, efgh:T, words:T",
  sha256BeginWords: "w0to3:T, w4to7:T",
  sha256FinishWords: "begun:T, w8to11:T, w12to15:T",
};

/** The tables of `ir.float` and its kin. */
export const partMethods = {
  float: floatMethods,
  vector: vectorMethods,
  floatVector: floatVectorMethods,
  crypto: cryptoMethods,
};
