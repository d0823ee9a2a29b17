/** CPU models: the guest with some of its optional extensions switched off. */
import { UsageError } from "../../common/errors.ts";
import { lazy } from "../../common/lazy.ts";
import type { Guest } from "../guest.ts";
import { decoderFor, fetchWord, sizeOf } from "./decode.ts";
import { riscv64 } from "./index.ts";
import { Trap } from "./state.ts";

/** The mnemonics of each extension that can be switched off. */
const OPTIONAL = {
  zicond: /^czero\./,
  zba: /^sh[123]add|\.uw$/,
  zbb: /^(andn|orn|xnor|c[lt]zw?|cpopw?|minu?|maxu?|[sz]ext\..|ro[lr]i?w?|orc\.b|rev8)$/,
  zbs: /^b(clr|set|inv|ext)i?$/,
};

export type Extension = keyof typeof OPTIONAL;
export const ALL_EXTENSIONS = Object.keys(OPTIONAL) as readonly Extension[];

export const isOptional = (mnemonic: string): boolean => Object.values(OPTIONAL).some((names) => names.test(mnemonic));

const ALWAYS = ["g", "i", "m", "a", "f", "d", "c", "zicsr", "zifencei", "zicntr"];

const MODELS: Readonly<Record<string, readonly Extension[]>> = {
  rv64: ALL_EXTENSIONS,
  max: ALL_EXTENSIONS,
  any: ALL_EXTENSIONS,
  "sifive-u54": [],
};

export const modelHelp = (): string =>
  `CPU models, for -cpu:\n${Object.entries(MODELS)
    .map(([name, extensions]) => `  ${name.padEnd(12)}${["rv64gc", ...extensions].join("_")}\n`)
    .join("")}Switch ${ALL_EXTENSIONS.join(", ")} on or off after the name, as in rv64,zbb=false\n`;

/** The optional extensions of a model such as "rv64,zbb=false". Throws a `UsageError`. */
export function extensionsOf(model: string): Extension[] {
  const [name, ...properties] = model.split(",");
  if (!Object.hasOwn(MODELS, name))
    throw new UsageError(`the CPU model ${name} is not supported; "-cpu help" lists those that are`);
  const chosen = new Set<string>(MODELS[name]);
  for (const property of properties) {
    const [, key, value = "on"] = /^(\w+)(?:=(true|on|yes|false|off|no))?$/.exec(property.toLowerCase()) ?? [];
    const isOn = /true|on|yes/.test(value);
    const isSwitchable = key !== undefined && Object.hasOwn(OPTIONAL, key);
    if (!key || (!isSwitchable && isOn !== ALWAYS.includes(key)))
      throw new UsageError(`the CPU property ${property} is not supported`);
    if (isOn) chosen.add(key);
    else chosen.delete(key);
  }
  return ALL_EXTENSIONS.filter((extension) => chosen.has(extension));
}

/** The guest for which the other optional extensions are illegal instructions. */
export function guestWith(extensions: readonly Extension[]): Guest {
  const lacking = ALL_EXTENSIONS.filter((name) => !extensions.includes(name)).map((name) => OPTIONAL[name]);
  if (lacking.length === 0) return riscv64;
  return {
    ...riscv64,
    translate(t) {
      const word = fetchWord(t);
      const mnemonic = lazy(decoderFor)(sizeOf(word)).decode(word) ?? "";
      if (!lacking.some((pattern) => pattern.test(mnemonic))) return riscv64.translate(t);
      t.trap(Trap.illegalInstruction, word >>> 0);
      return sizeOf(word);
    },
  };
}
