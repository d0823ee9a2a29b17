/** What starting a process costs, beside QEMU. Alone: `node --import tsx bench/processes.ts`. */
import { fileURLToPath } from "node:url";
import { compileGuest, crossRoot, run, type TestGuest, tcg, which } from "../test/support/index.ts";
import { benchGuests } from "./guests.ts";

const REPEATS = 3;
const CHILDREN = 50;

/** Prints the figures. */
export function benchProcesses(guest: TestGuest = "riscv64"): void {
  const qemu = [which(`qemu-${guest}`) as string, ...benchGuests[guest].qemuOptions];
  const source = new URL("processes/workloads.c", import.meta.url);
  const [fixed, dynamic] = [compileGuest(source, ["-O2", "-static"], guest), compileGuest(source, ["-O2"], guest)];
  const row = (title: string, ...cells: string[]): void =>
    console.log(title.padEnd(42) + cells.map((cell) => cell.padStart(13)).join(""));

  /** QEMU cannot exec a guest's program by itself, so its children start QEMU again, as binfmt_misc would. */
  function race(title: string, how: string, command: string[] = [], isGuest = false): void {
    const args = ["-L", crossRoot(guest), fixed, how, `${CHILDREN}`];
    const viaQemu = isGuest ? [...qemu, "-L", crossRoot(guest)] : [];
    const rounds = Array.from({ length: REPEATS }, () =>
      [run(qemu[0], [...qemu.slice(1), ...args, ...viaQemu, ...command]), tcg(["run", ...args, ...command])].map(
        ({ status, stdout, stderr }) => {
          if (status !== 0) throw new Error(`${title} failed: ${stderr}`);
          return (Number(stdout) * 1e3) / CHILDREN;
        },
      ),
    );
    const [theirs, ours] = [0, 1].map((index) => Math.min(...rounds.map((times) => times[index])));
    row(title, `${theirs.toFixed(1)} ms`, `${ours.toFixed(1)} ms`, (ours / theirs).toFixed(2));
  }

  row("processes", "QEMU", "tcg", "tcg / QEMU");
  race("fork, exit and wait", "fork");
  race("fork and exec, static", "fork", [fixed], true);
  race("fork and exec, dynamic", "fork", [dynamic], true);
  race("posix_spawn, dynamic", "spawn", [dynamic], true);
  race("fork and exec of a host program", "fork", ["/bin/true"]);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) benchProcesses();
