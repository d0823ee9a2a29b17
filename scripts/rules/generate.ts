/** Writes the matcher: a function for each op or form that heads a rule, with the rules in their order. */
import { Op } from "../../src/ir/ops.ts";
import * as terms from "../../src/opt/terms.ts";
import { forms, inRule, type OpTerm, opsOf, type ParsedRule } from "./parse.ts";
import { commutedPatterns, identifiersIn, PatternMatch } from "./pattern.ts";
import { ResultBuild } from "./result.ts";

/** What a rule may read of the matched op by name. */
const CURSOR_FIELDS = ["width", "opcode", "type", "element", "target"];

const indented = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);

const when = (tests: readonly string[], body: string[]): string[] => [
  tests.length > 0 ? `if (${tests.join(" && ")}) {` : "{",
  ...indented(body),
  "}",
];

function ruleCode(rule: ParsedRule, pattern: OpTerm): string[] {
  const { tests, bindings } = new PatternMatch(pattern);
  const { conditions, statements } = new ResultBuild(pattern, rule.result, bindings);
  // These two ask about a variable, where a name stands for a value.
  const resolve = (code: string): string =>
    code.replace(/(?<![\w.])(dies|typeOf)\((\w+)\)/g, (_, question, name) => {
      if (!bindings.get(name)?.isDirect) throw new Error(`${question} takes an input of the outermost op`);
      return `at.${question}(${bindings.get(name)?.input})`;
    });
  const checks = [...(rule.guard ? [`(${rule.guard})`] : []), ...conditions].map(resolve);
  const action = [...statements.map(resolve), `return ${JSON.stringify(rule.text)};`];

  const used = new Set(identifiersIn([...checks, ...action.slice(0, -1)].join("\n")));
  const named = new Map(CURSOR_FIELDS.map((field) => [field, `at.${field}`]));
  for (const [name, { code }] of bindings) {
    if (named.has(name) || name in terms || name === "at" || name === "field") throw new Error(`'${name}' is reserved`);
    named.set(name, code);
  }
  const declarations = [...named].filter(([name]) => used.has(name)).map(([name, code]) => `const ${name} = ${code};`);
  return when(tests, [...declarations, ...(checks.length > 0 ? when(checks, action) : action)]);
}

const functionName = (head: string): string => `match_${head}`;

function functionCode(head: string, rules: readonly ParsedRule[]): string[] {
  const body = head === "field" ? ["const field = at.field();", "if (field === NO_FIELD) return undefined;"] : [];
  const called = new Set<string>();
  for (const rule of rules) {
    const other = rule.pattern.head;
    if (other === head) {
      body.push(...inRule(rule.text, () => commutedPatterns(rule).flatMap((pattern) => ruleCode(rule, pattern))));
    } else if (!(head in forms) && !called.has(other) && opsOf(other).includes(opsOf(head)[0])) {
      // All of a form's rules are tried where the first of them stands.
      called.add(other);
      body.push(`const ${other}Rule = ${functionName(other)}(at);`, `if (${other}Rule) return ${other}Rule;`);
    }
  }
  const signature = `function ${functionName(head)}(at: Cursor): string | undefined {`;
  return ["", signature, ...indented([...body, "return undefined;"]), "}"];
}

/** `folder` leads from the matcher to src/opt. */
export function generateMatcher(rules: readonly ParsedRule[], folder = "."): string {
  const heads = [...new Set(rules.map(({ pattern }) => pattern.head))];
  const cases = [...new Set(heads.flatMap(opsOf))].map((op) => {
    const head = heads.includes(Op[op]) ? Op[op] : heads.find((each) => opsOf(each).includes(op));
    return `case Op.${Op[op]}: return ${functionName(head as string)}(at);`;
  });
  const code = [
    "export function applyRules(at: Cursor): string | undefined {",
    ...indented(["switch (at.opcode) {", ...indented([...cases, "default: return undefined;"]), "}"]),
    "}",
    ...heads.flatMap((head) => functionCode(head, rules)),
  ].join("\n");
  const used = new Set(identifiersIn(code));
  const imports = Object.keys(terms).filter((name) => used.has(name));
  return `// Made from src/opt/rules by \`npm run rules\`. Change those, not this.
import type { Cursor } from "${folder}/cursor.ts";
import { ${imports.sort().join(", ")} } from "${folder}/terms.ts";

${code}
`;
}
