/** CPU models: which optional features each has, and how it identifies itself. */
import { UsageError } from "../../common/errors.ts";

/** The manual's FEAT_ names. Each is one bit of a set. */
export enum Feature {
  aes = 1 << 0,
  pmull = 1 << 1,
  sha1 = 1 << 2,
  sha256 = 1 << 3,
  crc32 = 1 << 4,
  lse = 1 << 5,
  fp16 = 1 << 6,
  rdm = 1 << 7,
  lrcpc = 1 << 8,
  dpb = 1 << 9,
  dotProd = 1 << 10,
  lor = 1 << 11,
  ssbs = 1 << 12,
}

export interface Model {
  readonly name: string;
  readonly features: Feature;
  /** MIDR_EL1 */
  readonly mainId: number;
  /** CTR_EL0 */
  readonly cacheType: number;
}

const ARMV8_0 = Feature.aes | Feature.pmull | Feature.sha1 | Feature.sha256 | Feature.crc32;
const ARMV8_1 = ARMV8_0 | Feature.lse | Feature.rdm | Feature.lor;
const N1 = ARMV8_1 | Feature.fp16 | Feature.lrcpc | Feature.dpb | Feature.dotProd | Feature.ssbs;

/** The first is the default. None sets CTR_EL0.DIC, so programs say which code they have rewritten. */
export const models: readonly Model[] = [
  { name: "neoverse-n1", features: N1, mainId: 0x414f_d0c1, cacheType: 0x8444_c004 },
  { name: "cortex-a53", features: ARMV8_0, mainId: 0x410f_d034, cacheType: 0x8444_8004 },
  { name: "cortex-a72", features: ARMV8_0, mainId: 0x410f_d083, cacheType: 0x8444_c004 },
  { name: "max", features: N1, mainId: 0x000f_0510, cacheType: 0x8444_c004 },
];

/** What `dc zva` clears. */
export const ZERO_BLOCK_BYTES = 64;

/** For each ID register, its fields that Linux shows: the lowest bit, the value, and the feature that adds that. */
// biome-ignore format: a register to a line or two
const ID_FIELDS: Readonly<Record<string, readonly (readonly [low: number, value: number, needs?: Feature])[]>> = {
  pfr0: [[0, 1], [4, 1], [16, 1, Feature.fp16], [20, 1, Feature.fp16]],
  pfr1: [[4, 2, Feature.ssbs]],
  dfr0: [[0, 6]],
  isar0: [[4, 1, Feature.aes], [4, 1, Feature.pmull], [8, 1, Feature.sha1], [12, 1, Feature.sha256],
    [16, 1, Feature.crc32], [20, 2, Feature.lse], [28, 1, Feature.rdm], [44, 1, Feature.dotProd]],
  isar1: [[0, 1, Feature.dpb], [20, 1, Feature.lrcpc]],
  mmfr0: [[24, 15], [28, 15]],
};

/** `name` is as in ID_AA64name_EL1. */
export const idRegister = ({ features }: Model, name: string): number =>
  (ID_FIELDS[name] ?? []).reduce((id, [low, value, needs = 0]) => (needs & ~features ? id : id + value * 2 ** low), 0);

export function modelNamed(name: string): Model {
  const model = models.find((candidate) => candidate.name === name);
  if (model) return model;
  throw new UsageError(`the CPU model ${name} is not supported; "-cpu help" lists those that are`);
}

export const modelHelp = (): string =>
  `AArch64 CPU models, for -cpu:\n${models
    .map(({ name, features }) => `  ${name.padEnd(13)}${features & Feature.lse ? "Armv8.2" : "Armv8.0"}\n`)
    .join("")}`;
