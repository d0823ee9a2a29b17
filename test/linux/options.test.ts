import assert from "node:assert/strict";
import { mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, test } from "node:test";
import { parseRunOptions } from "../../src/cli/run-options.ts";
import { extensionsOf } from "../../src/guest/riscv/models.ts";
import { CROSS_GCC, CROSS_ROOT, cli, compileGuest, needs, run, scratchFolder, tcg } from "../support/index.ts";
import { native, source } from "./programs.ts";

describe("parsing", () => {
  const parse = (line: string, environment: string[] = []) => parseRunOptions(line.split(" "), environment);

  test("everything after the program is the guest's", () => {
    assert.deepEqual(parse("-L root prog -L x --help")[1], ["prog", "-L", "x", "--help"]);
    assert.deepEqual(parse("-- -prog")[1], ["-prog"]);
  });

  test("each variable means what its option does, and the option wins", () => {
    const pairs = {
      "QEMU_LD_PREFIX=r": "-L r",
      "QEMU_ARGV0=a": "-0 a",
      "QEMU_STACK_SIZE=0x200000": "-s 2M",
      "QEMU_UNAME=4.1": "--r 4.1",
      "QEMU_CPU=sifive-u54": "-cpu sifive-u54",
      "QEMU_RAND_SEED=7": "-seed=7",
      "QEMU_GDB=1234": "-g 1234",
      "QEMU_STRACE=": "-strace",
      "QEMU_LOG=op,cpu": "-d op,cpu",
      "QEMU_LOG_FILENAME=f": "-D f",
      "QEMU_DFILTER=16..31,0x100+1": "-dfilter 31-16,256..256",
      "QEMU_ONE_INSN_PER_TB=1": "-singlestep",
      "QEMU_PERFMAP=1": "-perfmap",
    };
    for (const [variable, option] of Object.entries(pairs)) {
      const [byOption] = parse(`${option} prog`);
      assert.notDeepEqual(byOption, parse("prog")[0]);
      assert.deepEqual({ ...parse("prog", [variable])[0], environment: [] }, byOption);
    }
    assert.equal(parse("-L b prog", ["QEMU_LD_PREFIX=a"])[0].root, "b");
  });

  test("the last change to a variable stands", () => {
    const [{ environment }] = parse("-E A=1,B=x,y -U C,D -E D=4 -E A= prog", ["C=3", "CC=3", "D=0"]);
    assert.deepEqual(environment, ["CC=3", "B=x,y", "D=4", "A="]);
  });

  test("what is wrong or lacking is refused by name", () => {
    const refusals = {
      "-B 0x1000 prog": /option -B is not supported/,
      "-plugin x prog": /option -plugin is not supported/,
      "-frobnicate prog": /unknown option -frobnicate/,
      "-L": /-L needs a value/,
      "-d in_asm,mmu prog": /log item mmu is not supported/,
      "-s 1T prog": /bad value "1T" for -s/,
      "-s 99G prog": /at most 32G/,
      "-g 65536 prog": /for -g: expected a port/,
      "-E A prog": /expected NAME=VALUE/,
      "-dfilter 9..1 prog": /range 9..1 is empty/,
      "-seed -1 prog": /for -seed/,
    };
    for (const [line, message] of Object.entries(refusals)) assert.throws(() => parse(line), message);
    assert.throws(() => parse("prog", ["QEMU_PLUGIN=x"]), /QEMU_PLUGIN .* is not supported/);
    assert.throws(() => parse("prog", ["QEMU_STACK_SIZE=big"]), /"big" for QEMU_STACK_SIZE/);
  });
});

test("CPU models choose extensions, and refuse by name those that we lack", () => {
  assert.deepEqual(extensionsOf("rv64,zba=false,zbb=off,v=false,c=true"), ["zicond", "zbs"]);
  assert.deepEqual(extensionsOf("sifive-u54,zbb"), ["zbb"]);
  assert.throws(() => extensionsOf("rv64,v=true"), /property v=true is not supported/);
  assert.throws(() => extensionsOf("rv64,c=false"), /property c=false is not supported/);
  assert.match(tcg(["run", "-cpu", "rv32", "prog"]).stderr, /^tcg: the CPU model rv32 is not supported.*\n$/);
});

test("help and mistakes on the command line", () => {
  assert.match(tcg(["run", "--help"]).stdout, /-L DIR +QEMU_LD_PREFIX/);
  assert.match(tcg(["--version"]).stdout, /^tcg \d+\.\d+\.\d+\n$/);
  for (const args of [["walk"], ["run"], ["run", "--backend", "arm", "prog"], ["run", "-R", "1", "prog"]]) {
    const { status, stderr } = tcg(args);
    assert.equal(status, 1);
    assert.match(stderr, /^tcg: .*\n$/);
  }
});

describe("options", native, () => {
  const folder = scratchFolder();
  const runWith = (options: string, ...args: string[]) =>
    tcg(["run", ...options.split(" "), compileGuest(source("options")), ...args], {
      env: { A: "1", B: "2" },
      cwd: folder,
    });
  const markerAddress = (): string => /marker (\w+)/.exec(runWith("--").stdout)?.[1] ?? "";

  test("-0, -E, -U, -r, -s and -seed reach the guest", () => {
    const { stdout } = runWith("-0 name -E C=3 -U A -r 4.5.6 -s 2M -seed 0");
    // That random word is the first that SplitMix64 gives for 0.
    assert.match(
      stdout,
      /^argv0 name\nvariable B=2\nvariable C=3\nuname riscv64 4.5.6\nstack 2\nrandom e220a8397b1dcdaf /,
    );
    assert.equal(runWith("-0 name -E C=3 -U A -r 4.5.6 -s 2M -seed 0").stdout, stdout);
    assert.match(stdout, /probe 80000003b 1 -1 0, hwcap 112d\nisa\t\t: rv64imafdc\w*_zba_zbb_zbs\nmarker \w+ 15\n/);
  });

  test("-s makes room for a deep stack", () => assert.equal(runWith("-s 100M", "90").status, 0));

  test("-cpu switches an extension off", () => {
    const { stdout, stderr, signal } = runWith("-cpu rv64,zba=false");
    assert.match(stdout, /probe 800000033 .*\nisa.*_zicond_zbb_zbs\n$/);
    assert.match(stderr, /marker\+0x4 .*illegal instruction 0x20a52533/);
    assert.equal(signal, "SIGILL");
  });

  test("-strace shows arguments and results", () => {
    const { stderr } = runWith("-strace -0 name");
    assert.match(stderr, /^\d+ write\(1,"argv0 name\\n",11\) = 11$/m);
    assert.match(stderr, /^\d+ openat\(AT_FDCWD,"\/proc\/cpuinfo",0,\d+\) = 3$/m);
    assert.match(stderr, /\d+ exit_group\(0\)\n$/);
  });

  test("-d logs the blocks that -dfilter selects, to the file of -D", () => {
    const address = markerAddress();
    assert.equal(runWith(`-d in_asm,op,op_opt,out_asm,exec,cpu -dfilter 0x${address}+12 -D log`).stderr, "");
    const log = readFileSync(join(folder, "log"), "utf8");
    const titles = log.match(/^(IN: .*|OP.*:|OUT|Trace| pc .*)/gm);
    const pc = ` pc       ${address.padStart(16, "0")}`;
    assert.deepEqual(titles, ["IN: marker", "OP:", "OP after optimization and liveness analysis:", "OUT", "Trace", pc]);
    assert.match(log, /00150513 +addi +a0, ?a0, ?1\n.*20a52533 +sh1add +a0, ?a0, ?a0\n/);
    assert.match(log, /add_i64 a0/);
    assert.match(log, /x10\/a0 +0000000000000004/);

    const { stderr } = runWith(`-one-insn-per-tb -d cpu -dfilter 0x${address}+12`);
    assert.deepEqual(
      [...stderr.matchAll(/x10\/a0 +(\w+)/g)].map(([, value]) => Number.parseInt(value, 16)),
      [4, 5, 15],
    );
  });

  test("--stats counts, and -perfmap names guest functions", () => {
    const { stderr } = runWith("--stats -perfmap -strace");
    const map = `/tmp/perf-${Number.parseInt(stderr, 10)}.map`;
    const lines = readFileSync(map, "utf8");
    rmSync(map);
    assert.match(lines, /^[0-9a-f]+ [0-9a-f]+ marker$/m);
    const count = (name: string): number => Number(new RegExp(`^ *${name} +(\\d+)`, "m").exec(stderr)?.[1]);
    assert.equal(count("blocks") + count("regions"), lines.split("\n").length - 1);
    assert.equal(count("by system call or trap"), stderr.match(/^\d+ \w+\(/gm)?.length);
  });

  test("-L may be relative, and absolute links in it stay inside it", () => {
    mkdirSync(join(folder, "root/lib"), { recursive: true });
    symlinkSync(join(CROSS_ROOT, "lib"), join(folder, "root/real"));
    for (const name of ["ld-linux-riscv64-lp64d.so.1", "libc.so.6"])
      symlinkSync(`/real/${name}`, join(folder, "root/lib", name));
    assert.equal(tcg(["run", "-L", "root/", compileGuest(source("crash"), []), "7"], { cwd: folder }).status, 7);
  });
});

test("arguments that Node looks for are the guest's", needs(CROSS_GCC), () => {
  const text = "#include <stdio.h>\nint main(int count, char **args) { while (*++args) puts(*args); }";
  const args = ["--env-file", "missing", "--env-file=missing", "--env-file-if-exists", "missing", "--", "--version"];
  const env = { ...process.env, PATH: `${dirname(process.execPath)}:${process.env.PATH}` };
  const expected = { status: 0, signal: null, stdout: `${args.join("\n")}\n`, stderr: "" };
  assert.deepEqual(run(cli(), ["run", compileGuest({ text }), ...args], { env }), expected);
});
