/** Every rule in the table against the reference evaluator, and the compiler that turns the table into the matcher. */
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { pathToFileURL } from "node:url";
import { generateMatcher } from "../../scripts/rules/generate.ts";
import { parseRules } from "../../scripts/rules/parse.ts";
import { applyRules } from "../../src/opt/matcher.generated.ts";
import { rewriteRules } from "../../src/opt/rules/index.ts";
import { type RewriteRule, rule } from "../../src/opt/rules/rule.ts";
import { PROJECT, scratchFolder } from "../support/index.ts";
import { checkRule } from "./rule-check.ts";

const rules = parseRules(rewriteRules);

test("the matcher is what `npm run rules` makes", () => {
  const committed = readFileSync(join(PROJECT, "src/opt/matcher.generated.ts"), "utf8");
  assert.ok(committed === generateMatcher(rules), "it is out of date: run `npm run rules`");
});

test("no two rules are the same", () => assert.equal(new Set(rules.map(({ text }) => text)).size, rules.length));

describe("each rule fires, and keeps the meaning", () => {
  for (const each of rules) test(each.text, () => checkRule(each, applyRules));
});

const folder = scratchFolder();
let compiledCount = 0;

/** Compiles a rule by itself, and checks it as those of the table are. */
async function checkAlone(given: RewriteRule): Promise<void> {
  const parsed = parseRules([given]);
  const file = join(folder, `matcher${compiledCount++}.mts`);
  writeFileSync(file, generateMatcher(parsed, pathToFileURL(join(PROJECT, "src/opt")).href));
  const matcher = await import(pathToFileURL(file).href);
  for (const each of parsed) checkRule(each, matcher.applyRules);
}

// biome-ignore format: a rule to a line
describe("the check catches", () => {
  const wrong: Record<string, RewriteRule> = {
    "a wrong result": rule("sub #0 x", "not x"),
    "a sum that overflows an immediate": rule("add (add x #c) #d", "add x #(c + d)"),
    "a rule that fails at 32 bits only": rule("ctpop (not x)", "sub #64 (ctpop x)"),
    "a rule that fails at 64 bits only": rule("rotl x #c", "rotr x #(32 - c)"),
    "a signed condition taken for an unsigned one": rule("compare x #1 lt", "compare x #0 eq"),
    "a condition that is wrong only for equal inputs": rule("compare t:(sub x y) #0 eq", "compare x y leu", "dies(t)"),
    "a field that is one bit too long": rule("deposit x y 0 n", "extract y 0 n", "n < width && x.fits(n + 1, false)"),
    "a sign that is lost": rule("field (field x q m r) p n s", "field x (q + p) (m - p) r", "p < m && p + n > m"),
    "a wrong address": rule("st x (add p #c) offset", "st x p (offset - c)", "fitsOffset(offset - c)"),
    "a float identity that fails for NaNs": rule("fmin x x", "x"),
    "a wrong vector identity": rule("andc_vec x x", "x"),
  };
  for (const [name, each] of Object.entries(wrong)) test(name, () => assert.rejects(checkAlone(each), /is wrong:/));

  test("a rule that never fires", () => assert.rejects(checkAlone(rule("not x", "x", "width === 8")), /fired 0 times/));
});

// biome-ignore format: a rule to a line
describe("the language can also say", () => {
  const right: Record<string, RewriteRule> = {
    "values from two nested ops": rule("and (not x) (neg y)", "andc (neg y) x"),
    "a deeper pattern": rule("not (and (not x) y)", "orc x y"),
    "the later inputs of a nested op": rule("compare (movcond x y #1 #0 cond) #0 ne", "compare x y cond"),
    "a result that needs a temporary": rule("nand x y", "or (not x) (not y)"),
    "a branch as the result": rule("brcond2 x #0 y #0 ltu label", "brcond x y ltu label"),
    "nested floats": rule("fabs (fneg x)", "fabs x"),
    "nested vectors, and a vector constant": rule("neg_vec (not_vec x)", "add_vec x #1"),
  };
  for (const [name, each] of Object.entries(right)) test(name, () => checkAlone(each));
});

test("a faulty rule is refused by name", () => {
  const refused = (given: RewriteRule, reason: RegExp) =>
    assert.throws(() => generateMatcher(parseRules([given])), reason);
  refused(rule("ad x #0", "x"), /in the rule 'ad x #0 => x': 'ad' is no op/);
  refused(rule("extract x 0", "x"), /extract takes 3 operands: a, position, length/);
  refused(rule("neg (neg x", "x"), /brackets do not pair up/);
  refused(rule("neg (neg x)", "y"), /no value named 'y'/);
  refused(rule("and|or x x", "x|x|x"), /alternatives differ in length/);
  refused(rule("neg (neg x)", "x", "dies(x)"), /dies takes an input of the outermost op/);
  refused(rule("neg width", "width"), /'width' is reserved/);
});
