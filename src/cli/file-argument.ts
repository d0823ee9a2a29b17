import { CommandError } from "./output.ts";

/** The one argument of a command that takes a file and no options. Undefined if help is asked for. */
export function fileArgument(command: string, args: readonly string[]): string | undefined {
  const [first] = args;
  if (/^--?h(elp)?$/.test(first)) return undefined;
  const see = `see "tcg ${command} --help"`;
  if (first?.startsWith("-") && first !== "--") throw new CommandError(`unknown option ${first}; ${see}`);
  const files = first === "--" ? args.slice(1) : args;
  if (files.length !== 1 || files[0] === "") throw new CommandError(`"tcg ${command}" takes one FILE; ${see}`);
  return files[0];
}
