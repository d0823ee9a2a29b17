/** Jobs of many short processes in a foreign root, by binfmt_misc, as a container build runs them. It needs root. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isolated, needsNamespaces, register } from "../test/roots/support.ts";
import { debianRoot, run, scratchFolder, type TestGuest } from "../test/support/index.ts";
import { benchGuests } from "./guests.ts";
import { heading, middleOf, row } from "./table.ts";

const PACKAGES = ["coreutils", "dash", "gcc", "grep", "libc6-dev", "make", "sed"];
const JOBS = ["probes", "build"];
const AT_ONCE = 20;

/** Runs a script in which `enter` runs a shell command inside a new root. Its /cache is the host's folder `cache`. */
function inRoot(
  guest: TestGuest,
  cache: string,
  interpreter: string | undefined,
  variables: string,
  script: string,
): string {
  const [source, root] = [debianRoot(PACKAGES, benchGuests[guest].architecture), scratchFolder()];
  const setUp = `${register("FP", interpreter)}
    cd ${root}; mkdir usr etc proc dev tmp cache; ln -s usr/bin usr/lib usr/sbin .
    for name in usr etc; do mount --bind ${source}/$name $name; done
    mount --rbind /proc proc; mount --rbind /dev dev; mount --bind ${cache} cache
    enter() { env -i PATH=/usr/bin LC_ALL=C ${variables} /usr/sbin/chroot . sh -c "cd /tmp; $1"; }`;
  const { status, stdout, stderr } = run(...isolated(`${setUp}\n${script}`), { timeout: 600_000 });
  if (status !== 0) throw new Error(`a job failed: ${stderr}`);
  return stdout.trim();
}

const timing = (job: string): string =>
  `cat >tmp/job <<'JOB'\n${readFileSync(new URL(`roots/${job}.sh`, import.meta.url), "utf8")}JOB
  start=$(date +%s%N); enter '. ./job'; echo $(($(date +%s%N) - start))`;

/** Prints the kilobytes of the shells that are waiting, with each shared page divided among those that have it. */
const WEIGHING = `mkfifo tmp/ids tmp/go; exec 3<>tmp/go 4<>tmp/ids
  enter 'for n in $(seq ${AT_ONCE}); do sh -c "echo \\$\\$ >ids; read go <go" & done; wait' &
  for id in $(head -n ${AT_ONCE} <&4); do cat /proc/$id/smaps_rollup; done | awk '/^Pss:/ { sum += $2 } END { print sum }'
  seq ${AT_ONCE} >&3; wait`;

/** Prints the figures. */
export function benchRoots(guest: TestGuest, runs: number): void {
  const { skip } = needsNamespaces("debian");
  if (skip) throw new Error(`the jobs cannot run: ${skip}`);
  const qemu = join(debianRoot(["qemu-user"], "amd64"), `usr/bin/qemu-${guest}`);
  const [, model] = benchGuests[guest].qemuOptions;
  const runners: [interpreter: string | undefined, variables: string][] = [
    [qemu, model ? `QEMU_CPU=${model}` : ""],
    [undefined, ""],
    [undefined, "TCG_CACHE_DIR=/cache"],
    [undefined, "TCG_CACHE_DIR=/cache"],
  ];
  /** Gives the median of the last line that each runner prints. The other lines must be QEMU's. */
  function race(script: string): number[] {
    const rounds = Array.from({ length: runs }, () => {
      const cache = scratchFolder();
      const outputs = runners.map((runner) => inRoot(guest, cache, ...runner, script).split("\n"));
      const figures = outputs.map((lines) => Number(lines.pop()));
      if (outputs.some((lines) => `${lines}` !== `${outputs[0]}`)) throw new Error("the output differs from QEMU's");
      return figures;
    });
    return runners.map((_, index) => middleOf(rounds.map((figures) => figures[index])));
  }

  heading("job", "QEMU 10", "tcg, no disk", "tcg cold", "tcg warm");
  for (const job of JOBS) {
    const [theirs, ...ours] = race(timing(job)).map((nanoseconds) => nanoseconds / 1e9);
    row(job, `${theirs.toFixed(2)} s`, ...ours.map((time) => `${time.toFixed(2)} s (${(theirs / time).toFixed(1)}×)`));
  }
  row(
    `memory of ${AT_ONCE} shells at once`,
    ...race(WEIGHING).map((kilobytes) => `${(kilobytes / 1024).toFixed(0)} MB`),
  );
}
