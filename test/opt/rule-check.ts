/** Holds one rule against the reference evaluator, on instances of its own pattern. */
import { forms, opsOf, type ParsedRule } from "../../scripts/rules/parse.ts";
import { IrFunction } from "../../src/ir/function.ts";
import { type ByteMemory, evaluate, MisalignedAccess, type Surroundings } from "../../src/ir/meaning/evaluate.ts";
import { DivisionError } from "../../src/ir/meaning/integer.ts";
import { printFunction } from "../../src/ir/text/print.ts";
import { isInteger, Kind, Type, typeBytes } from "../../src/ir/types.ts";
import { verify } from "../../src/ir/verify.ts";
import type { Matcher } from "../../src/opt/cursor.ts";
import { Optimiser } from "../../src/opt/index.ts";
import { wholeIr } from "../../src/opt/target.ts";
import { Random } from "../property/random.ts";
import { Instance, layout, typesOf } from "./rule-instance.ts";

const SEED = Number(process.env.PROPERTY_SEED ?? 1);
/** How many instances the rule must fire on, for each type. */
const FIRINGS = Number(process.env.PROPERTY_RUNS ?? 40);
const ATTEMPTS_PER_FIRING = 500;
const INPUTS_PER_INSTANCE = 4;
/** Far from any address that an instance is likely to form. */
const ENV = 0x5a3c_9e17_4000;

/** What a function leaves behind: its globals, its stores, its float flags and any error. */
function outcome(fn: IrFunction, numbers: bigint[], seed: number): string {
  const globals = new Map<bigint, bigint>();
  const variables = new Map(layout.globals.map((global) => [BigInt(ENV + global.offset), global]));
  const events: string[] = [];
  const initial = (address: bigint, type: Type): bigint => {
    const random = new Random(seed + Number(address - BigInt(ENV)) * 7919);
    // Comparisons turn where two inputs are equal, or where one is beside a constant.
    if (!isInteger(type) || random.percent(60)) return (random.percent(25) ? new Random(seed) : random).value(type);
    return BigInt.asUintN(8 * typeBytes[type], random.pick(numbers) + BigInt(random.below(3) - 1));
  };
  const memory = (name: string): ByteMemory => ({
    load(address, bytes) {
      const global = variables.get(address);
      if (global) return globals.get(address) ?? initial(address, global.type);
      return BigInt.asUintN(8 * bytes, (address + 1n) * 0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835n);
    },
    store(address, bytes, value) {
      if (variables.has(address)) globals.set(address, value);
      else events.push(`${name}[${address}] = ${value} in ${bytes} bytes`);
    },
  });
  const header = new Map<number, number>();
  const state = { env: ENV, get32: (at) => header.get(at) ?? 0, set32: (at, value) => header.set(at, value) };
  try {
    evaluate(fn, {
      state,
      host: memory("host"),
      guest: (memidx) => memory(`guest${memidx}`),
    } as unknown as Surroundings);
  } catch (error) {
    // Globals need not be exact at a failed division.
    if (error instanceof DivisionError) return "a failed division";
    if (!(error instanceof MisalignedAccess)) throw error;
    events.push(error.message);
  }
  for (const [address, value] of globals) {
    const { name, type, kind } = variables.get(address) as (typeof layout.globals)[0];
    if (kind === Kind.global && value !== initial(address, type)) events.push(`${name} = 0x${value.toString(16)}`);
  }
  return [...events.sort(), ...[...header].filter(([, value]) => value !== 0)].join("; ");
}

/** Throws unless the rule fires at every type that it is for, and changes the meaning of no instance. */
export function checkRule(rule: ParsedRule, matcher: Matcher): void {
  let hasFired = false;
  const optimiser = new Optimiser(wholeIr, (at) => {
    const applied = matcher(at);
    if (applied === rule.text) hasFired = true;
    return applied;
  });
  const { pattern, guard } = rule;
  const [plain, optimised] = [new IrFunction(layout), new IrFunction(layout)];
  const ops = opsOf(pattern.head);
  const onlyWidth = /^width === (\d+) &&/.exec(guard ?? "")?.[1];
  const onlyType = /^type === Type\.(\w+) &&/.exec(guard ?? "")?.[1];
  const types = [...new Set(ops.flatMap(typesOf))].filter((type) =>
    onlyType ? Type[type] === onlyType : !onlyWidth || 8 * typeBytes[type] === +onlyWidth,
  );
  // A form stands for many ops, and its rules have more to get wrong.
  const wanted = FIRINGS * (pattern.head in forms ? ops.length : 1);

  for (const type of types) {
    const random = new Random(SEED + type);
    const candidates = ops.filter((op) => typesOf(op).includes(type));
    let firings = 0;
    for (let attempt = 0; firings < wanted && attempt < wanted * ATTEMPTS_PER_FIRING; attempt++) {
      const [op, seed] = [random.pick(candidates), random.word()];
      if (!Instance.of(optimised, pattern, op, type, seed)) continue;
      hasFired = false;
      optimiser.run(optimised);
      if (!hasFired) continue;
      firings++;
      compare(rule, Instance.of(plain, pattern, op, type, seed) as Instance, optimised, random);
    }
    if (firings < wanted) throw new Error(`'${rule.text}' fired ${firings} times at ${Type[type]}, not ${wanted}`);
  }
}

function compare(rule: ParsedRule, { fn, numbers }: Instance, optimised: IrFunction, random: Random): void {
  verify(optimised, { relaxed: true });
  for (let run = 0; run < INPUTS_PER_INSTANCE; run++) {
    const seed = random.word();
    const [before, after] = [fn, optimised].map((each) => outcome(each, numbers, seed));
    if (before === after) continue;
    const shown = `${printFunction(fn)}gives ${before}, but\n${printFunction(optimised)}gives ${after}`;
    throw new Error(`'${rule.text}' is wrong:\n${shown}`);
  }
}
