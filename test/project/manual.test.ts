/** The manual's links and paths lead somewhere, and its walkthrough shows what the translator does today. */
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { FENCE, listings, PAGE } from "../../scripts/walkthrough.ts";
import { needs, PROJECT } from "../support/index.ts";

const read = (path) => readFileSync(join(PROJECT, path), "utf8");
const exists = (path) => existsSync(join(PROJECT, path));
const proseOf = (page) => read(page).replace(/^```.*?^```/gms, "");

const pages = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(PROJECT, "docs"), { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => join("docs", name)),
];

const links = pages.flatMap((page) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([text, path, anchor]) => ({
    where: `${page}: ${text.slice(1)}`,
    target: path ? join(dirname(page), path) : page,
    anchor,
  })),
);

/** As GitHub makes them. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

const assertNone = (found) => assert.deepEqual(found, []);

test("each link leads to a file, and to a heading if it names one", () => {
  assert.ok(links.some(({ anchor }) => anchor));
  const broken = links.filter(
    ({ target, anchor }) => !exists(target) || (anchor && !anchorsOf(target).includes(anchor)),
  );
  assertNone(broken.map(({ where }) => where));
});

test("each link stays inside the published package", () => {
  const published = ["README.md", "LICENSE", ...JSON.parse(read("package.json")).files];
  assertNone(links.filter(({ target }) => !published.includes(target.split("/")[0])).map(({ where }) => where));
});

test("the README links to every page", () => {
  const listed = links.filter(({ where }) => where.startsWith("README.md")).map(({ target }) => target);
  assertNone(pages.slice(1).filter((page) => !listed.includes(page)));
});

test("each path of the repository that the manual names exists", () => {
  const paths = pages.flatMap((page) =>
    [...read(page).matchAll(/(?<![\w./-])(?:src|test|scripts|bench|examples|docs)\/[\w./-]*\w/g)].map(([path]) => [
      page,
      path,
    ]),
  );
  assert.ok(paths.length > 30);
  // A name in capitals stands for a folder that the reader makes.
  assertNone(paths.filter(([, path]) => !exists(path.replace(/\/[A-Z]+(\/.*)?$/, ""))));
});

test("the table of layers has each folder of src, and a file in it to start at", () => {
  const rows = [...read("docs/architecture.md").matchAll(/^\| (`src\/.*?) \|.*`(\S+)` \|$/gm)];
  const starts = rows.flatMap(([, folders, file]) => folders.match(/src\/\w+/g).map((folder) => join(folder, file)));
  const folders = readdirSync(join(PROJECT, "src")).filter((name) => !name.includes("."));
  assert.deepEqual(starts.map((path) => path.split("/")[1]).sort(), folders.sort());
  assertNone(starts.filter((path) => !exists(path)));
});

test("the walkthrough's listings are what the translator makes", needs("native"), () => {
  const shown = new Map([...readFileSync(PAGE, "utf8").matchAll(FENCE)].map(([, name, text]) => [name, text]));
  const made = listings();
  assert.deepEqual([...shown.keys()].sort(), Object.keys(made).sort());
  for (const [name, text] of shown) {
    assert.equal(text.trimEnd(), made[name].trimEnd(), `"${name}" has changed; run: npx tsx scripts/walkthrough.ts`);
  }
});

test("code on the pages for contributors is quoted from the source files that they name", () => {
  const squeezed = (text) => text.replace(/\s+/g, " ").trim();
  for (const page of pages.filter((name) => /^docs\/internals\/|^CONTRIBUTING/.test(name))) {
    const source = squeezed((read(page).match(/src\/[a-z\d/-]+\.ts/g) ?? []).map(read).join("\n"));
    const quotes = [...read(page).matchAll(/^```ts\n(.*?)^```/gms)].flatMap(([, code]) => code.split("…"));
    assertNone(quotes.filter((quote) => !source.includes(squeezed(quote))));
  }
});
