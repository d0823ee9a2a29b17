/** The rule for a constant shuffle: one instruction if there is one, else two if that can be done, or else three. */
import { byteOf, inputOf, patternOf, SECOND_INPUT, unpackPicks, ZERO_PICK } from "../../../../ir/shuffle.ts";
import { typeBytes } from "../../../../ir/types.ts";
import type { Features } from "../../asm/features.ts";
import { Simd } from "../../asm/simd-opcodes.ts";
import { type Choice, rule } from "../rule.ts";
import { ANY, inOneStep, isData, type Picks } from "./shuffle-forms.ts";
import { apply, loadWords, sequence, ZEROS } from "./support.ts";

/** Real programs use a few dozen patterns. */
const MAX_PLANS = 1024;

const isFrom = (pick: number, input: number): boolean => isData(pick) && inputOf(pick) === input;

function single(picks: Picks, features: Features): Choice | undefined {
  const step = inOneStep(picks, features);
  if (!step) return undefined;
  // An input that is not read may stay where it is.
  const [a, b] = [0, 1].map((input) => (picks.some((pick) => isFrom(pick, input)) ? "x" : "xMi"));
  return sequence(`x = ${a}, ${b}`, step);
}

/** One input's bytes are in place already, so only the other's are moved before a blend. */
function moveAndBlend(picks: Picks, moved: number, features: Features): Choice | undefined {
  if (picks.some((pick, byte) => isFrom(pick, 1 - moved) && byteOf(pick) !== byte)) return undefined;
  const move = inOneStep(
    picks.map((pick) => (isFrom(pick, 1 - moved) ? ANY : pick)),
    features,
  );
  const blend = inOneStep(
    picks.map((pick, byte) => (pick === ANY || isFrom(pick, 1 - moved) ? pick : moved * SECOND_INPUT + byte)),
    features,
  );
  if (!move || !blend) return undefined;
  return sequence("x, &x = x, x", (g, d, scratch, a, b) => {
    move(g, scratch, a, b);
    blend(g, d, moved ? a : scratch, moved ? scratch : b);
  });
}

/** Brings the bytes that are wanted into one register, each to where `place` says, and then puts them in order. */
function gatherAndOrder(picks: Picks, place: (pick: number) => number, features: Features): Choice | undefined {
  const gathered = picks.map(() => ANY);
  for (const pick of picks.filter(isData)) {
    if (gathered[place(pick)] !== ANY && gathered[place(pick)] !== pick) return undefined;
    gathered[place(pick)] = pick;
  }
  const gather = inOneStep(gathered, features);
  const order = inOneStep(
    picks.map((pick) => (isData(pick) ? place(pick) : pick)),
    features,
  );
  if (!gather || !order) return undefined;
  return sequence("x = x, x", (g, d, a, b) => {
    gather(g, d, a, b);
    order(g, d, d, d);
  });
}

function eachAndMerge(picks: Picks, features: Features): Choice | undefined {
  const only = (input: number): Picks => picks.map((pick) => (isFrom(pick, 1 - input) ? ZERO_PICK : pick));
  const [first, second] = [0, 1].map((input) => inOneStep(only(input), features));
  if (!first || !second) return undefined;
  return sequence("x, &x = x, x", (g, d, scratch, a, b) => {
    second(g, scratch, a, b);
    first(g, d, a, b);
    apply(g, Simd.por, d, d, scratch);
  });
}

function plan(picks: Picks, features: Features): Choice | undefined {
  const readsBoth = [0, 1].every((input) => picks.some((pick) => isFrom(pick, input)));
  if (!picks.some(isData)) {
    const zeros = rule("x = xMi, xMi", (g, d) => loadWords(g, g.type, d, ZEROS));
    return () => zeros;
  }
  if (!readsBoth) return single(picks, features);
  return (
    single(picks, features) ??
    moveAndBlend(picks, 1, features) ??
    moveAndBlend(picks, 0, features) ??
    gatherAndOrder(picks, byteOf, features) ??
    gatherAndOrder(picks, (pick) => 8 * inputOf(pick) + (pick & 7), features) ??
    eachAndMerge(picks, features)
  );
}

export function chooseShuffle(): Choice {
  const plans = new Map<string, Choice | undefined>();
  return (g) => {
    const { fn, op, type, features } = g;
    const pattern = patternOf(fn, op);
    const hasOneInput = fn.input(op, 0) === fn.input(op, 1);
    const key = `${pattern} ${type} ${hasOneInput} ${features.ssse3} ${features.sse41}`;
    if (!plans.has(key)) {
      if (plans.size === MAX_PLANS) plans.clear();
      const picks = unpackPicks(pattern, 16).fill(ANY, typeBytes[type]);
      const ofOneInput = picks.map((pick) => (isData(pick) ? byteOf(pick) : pick));
      // A later pass may make two inputs one, and that must not take the op's rule away.
      plans.set(key, (hasOneInput && plan(ofOneInput, features)) || plan(picks, features));
    }
    return plans.get(key)?.(g);
  };
}
