/** Reads, optimises and runs IR text. The page ends this worker if the function never does. */
import { backends, chooseBackend } from "../backend/index.ts";
import { printProgram } from "../ir/text/program.ts";
import { readProgram } from "../ir/text/read.ts";
import { TextError } from "../ir/text/source.ts";
import { listText, readSettings, runText } from "../library/text-program.ts";
import { Optimiser } from "../opt/index.ts";
import type { FromIr, ToIr } from "./messages.ts";

const send = (message: FromIr): void => postMessage(message);

addEventListener("message", ({ data: { text, settings } }: MessageEvent<ToIr>) => {
  try {
    const create = backends[chooseBackend(undefined)];
    const program = readProgram(text, { toRun: true });
    const opsBefore = program.fn.opCount;
    new Optimiser().run(program.fn);
    const [optimised, host] = [printProgram(program), listText(program, create)];
    send({ kind: "compiled", optimised, host, opsBefore, opsAfter: program.fn.opCount });
    const { exit, globals } = runText(program, create, readSettings(program, settings));
    send({ kind: "result", exit, globals: [...globals] });
  } catch (error) {
    if (!(error instanceof TextError)) send({ kind: "fault", message: (error as Error).message });
    else
      send({ kind: "fault", message: `Line ${error.line}, column ${error.column}: ${error.reason}`, line: error.line });
  }
});
