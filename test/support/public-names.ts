/** Lists what a build offers to programs, a name to a line. `test/project/releases` keeps each release's list. */
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { run } from "./run.ts";

const DECLARATION =
  /^(?:export )?(?:declare )?(?:abstract )?(?:class|interface|enum|type) (\w+)(.*)\{\n((?: .*\n)*)\}/gm;
const MEMBER =
  /^ {4}(?!private|protected)(static )?(?:(?:readonly|abstract|get|set) )*(\w+)(?: = (-?\d+),?$|[?(<:;]| =)/gm;

/** The names in a file's imports and re-exports, each with the declaration file that it comes from. */
function origins(file: string): Map<string, string> {
  const lists = readFileSync(file, "utf8").matchAll(/^(?:import|export) (?:type )?\{([^}]*)\} from "(\..*)\.[jt]s"/gm);
  return new Map(
    [...lists].flatMap(([, names, path]) =>
      (names.match(/\w+(?=\s*(?:,|$))/g) ?? []).map((name) => [name, join(dirname(file), `${path}.d.ts`)] as const),
    ),
  );
}

/** The members of a class, an interface or an enum, inherited ones too. An enum's come with their values. */
function membersOf(name: string, file: string): string[] {
  const text = readFileSync(file, "utf8");
  const found = [...text.matchAll(DECLARATION)].find(([, declared]) => declared === name);
  // A type that only renames another file's type of the same name.
  const renamed = new RegExp(`\\b${name} as (\\w+)`).exec(text)?.[1];
  if (!found && renamed) return membersOf(name, origins(file).get(renamed));
  if (!found) {
    const origin = origins(file).get(name);
    return origin ? membersOf(name, origin) : [];
  }
  const [, , heading, body] = found;
  const parents = /^(?:<.*>)? extends (.*)/.exec(heading)?.[1].match(/\w+/g) ?? [];
  const own = [...body.matchAll(MEMBER)].map(
    ([, isStatic, member, value]) => `${member}${isStatic ? " (static)" : ""}${value ? ` = ${value}` : ""}`,
  );
  return [...own, ...parents.flatMap((parent) => membersOf(parent, file))];
}

/** Every export of a package's `index.d.ts`, with its members. */
export function declaredNames(file: string): string[] {
  const wholeFiles = [...readFileSync(file, "utf8").matchAll(/^export \* from "(.*)\.[jt]s"/gm)];
  return [
    ...wholeFiles.flatMap(([, path]) => declaredNames(join(dirname(file), `${path}.d.ts`))),
    ...[...origins(file)].flatMap(([name, origin]) => [
      `export ${name}`,
      ...membersOf(name, origin).map((member) => `member ${name}.${member}`),
    ]),
  ];
}

/** The flags, the environment variables and the log items that the command's help lists. */
export function commandNames(program: string): string[] {
  const listed = (args: string[], pattern: RegExp): string[] =>
    run(process.execPath, [program, ...args]).stdout.match(pattern) ?? [];
  const flags = (...command: string[]): string[] =>
    listed([...command, "--help"], /(?<=[\s[])--?\w[\w-]*/g).map((flag) => ["flag tcg", ...command, flag].join(" "));
  return [
    ...flags(),
    ...flags("run"),
    ...flags("ir"),
    ...listed(["run", "--help"], /\b(?:QEMU|TCG)_\w+/g).map((name) => `variable ${name}`),
    ...listed(["run", "-d", "help"], /(?<=^ *)[a-z_]+(?= {2})/gm).map((name) => `log ${name}`),
  ];
}
