import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { PROJECT } from "../support/index.ts";

/** Files directly in backend/ and guest/ are the interfaces, apart from those that register implementations. */
function layerOf(path) {
  const [folder, second, third] = path.split("/");
  if (second === undefined) return "entry";
  if (folder !== "backend" && folder !== "guest") return folder;
  return third !== undefined || ["index.ts", "host-backend.ts"].includes(second) ? `${folder}s` : `${folder} interface`;
}

const INTERFACES = ["ir", "host", "backend interface", "guest interface"];

/** As docs/architecture.md has them. The command line, the playground and the entry point may import anything. */
const MAY_IMPORT = {
  common: [],
  formats: [],
  host: [],
  ir: [],
  opt: ["ir"],
  codegen: ["ir"],
  "backend interface": ["ir", "host"],
  "guest interface": ["ir"],
  backends: ["ir", "codegen", "host", "backend interface"],
  guests: ["ir", "guest interface"],
  runtime: [...INTERFACES, "opt"],
  memory: ["ir", "host", "backend interface"],
  linux: [...INTERFACES, "runtime", "memory", "formats"],
  library: [...INTERFACES, "runtime", "memory", "opt"],
  machine: [...INTERFACES, "runtime", "memory", "formats"],
};
/** The public front doors choose a back end and a guest by name. */
const REGISTRIES = ["backend/index.ts", "guest/index.ts"];

const imports = readdirSync(join(PROJECT, "src"), { recursive: true })
  .filter((path) => path.endsWith(".ts"))
  .flatMap((path) => {
    const found = readFileSync(join(PROJECT, "src", path), "utf8").matchAll(/(?:from |import\()"([^"]+)"/g);
    return [...found].map(([, name]) => ({ path, name, layer: layerOf(path) }));
  });

test("each layer imports only those below it", () => {
  const wrong = imports.filter(({ path, name, layer }) => {
    if (!name.startsWith(".") || !(layer in MAY_IMPORT)) return false;
    const target = join(dirname(path), name);
    if (["library", "machine", "linux"].includes(layer) && REGISTRIES.includes(target)) return false;
    return ![layer, "common", ...MAY_IMPORT[layer]].includes(layerOf(target));
  });
  assert.ok(imports.length > 100);
  assert.deepEqual(
    wrong.map(({ path, name }) => `${path}: ${name}`),
    [],
  );
});

test("only the host layer and the command line touch Node and koffi", () => {
  const wrong = imports.filter(({ name, layer }) => /^node:|^koffi$/.test(name) && layer !== "host" && layer !== "cli");
  assert.deepEqual(
    wrong.map(({ path, name }) => `${path}: ${name}`),
    [],
  );
});

/** The imports within src, with both ends as paths from there. Those of types count too. */
const edges = imports
  .filter(({ name }) => name.startsWith("."))
  .map(({ path, name }) => ({ from: path, to: join(dirname(path), name) }));

function assertNone(among, isWrong) {
  assert.ok(among.length > 0);
  assert.deepEqual(
    among.filter(isWrong).map(({ from, to }) => `${from}: ${to}`),
    [],
  );
}

/** Lowest first. The files directly in hosts/ are the interface, and the two hosts come last, side by side. */
const LINUX_ORDER = [
  "abi",
  "hosts",
  "fs",
  "memory",
  "process",
  "load",
  "signals",
  "lifecycle",
  "syscalls",
  "driver.ts",
  "debug",
];

const linuxPartOf = (path) => /^linux\/(hosts\/[^/]+(?=\/)|[^/]+)/.exec(path)?.[1];
const rankOf = (part) => (part.startsWith("hosts/") ? LINUX_ORDER.length : LINUX_ORDER.indexOf(part));

test("each folder of the Linux layer imports only those before it", () => {
  assertNone(
    edges.filter(({ from, to }) => linuxPartOf(from) && linuxPartOf(to)),
    ({ from, to }) => {
      const [user, used] = [from, to].map(linuxPartOf);
      return rankOf(used) < 0 || (user !== used && rankOf(used) >= rankOf(user));
    },
  );
});

/** Such as "backend/x64" or "guest/riscv". */
const implementationOf = (path) => /^(backend|guest)\/[^/]+(?=\/)/.exec(path)?.[0];

/** The Wasm back end has the interpreter as its first tier. */
const isFirstTier = ({ from, to }) => from.startsWith("backend/wasm/") && to.startsWith("backend/interp/");

test("no back end or guest imports another, and what native back ends share imports none", () => {
  assertNone(
    edges.filter((edge) => implementationOf(edge.from) && !isFirstTier(edge)),
    ({ from, to }) =>
      REGISTRIES.includes(to) || ![undefined, implementationOf(from), "backend/native"].includes(implementationOf(to)),
  );
});
