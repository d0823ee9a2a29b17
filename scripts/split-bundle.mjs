// Cuts a bundle into chunks, so that a run loads only the code that it uses. The first chunk is what the entry point
// needs, short of each `lazy(name)`. The rest is grouped by which of those names need it.
import { parseAst } from "vite";

/** Up to this much code costs every run less than a chunk of its own costs those that need it. */
const SMALL_CHUNK_BYTES = 400;

/**
 * `text` is esbuild's ES module, in which no two top-level names are alike and a comment heads each source file. Each
 * chunk comes back as a script and the names that it exports. It takes an array of another's exports from `$load`.
 * The first chunk's exports begin with the module's.
 */
export function splitBundle(text) {
  const { body: statements } = parseAst(text);
  const entries = statements.pop().specifiers.map(({ local }) => local.name);
  const pieces = piecesOf(statements, text);
  const owners = new Map(pieces.flatMap((piece) => piece.names.map((name) => [name, piece])));
  const marker = pieces.find(({ file }) => file === "src/common/lazy.ts").names[0];
  for (const piece of pieces) findUses(piece, piece.node, owners, marker);
  tieStateTogether(pieces, owners);

  const first = reachedFrom(
    entries.map((name) => owners.get(name)),
    owners,
    new Set(),
  );
  const neededBy = new Map([...first].map((piece) => [piece, ""]));
  const lazyNames = new Set([...first].flatMap(lazyNamesOf));
  for (const name of lazyNames) {
    for (const piece of reachedFrom([owners.get(name)], owners, first)) {
      neededBy.set(piece, `${neededBy.get(piece) ?? ""} ${name}`);
      for (const further of lazyNamesOf(piece)) lazyNames.add(further);
    }
  }

  foldSmallChunks(neededBy, owners);

  const chunks = [...new Set(neededBy.values())].map((key, index) => ({
    index,
    neededBy: key.trim(),
    pieces: pieces.filter((piece) => neededBy.get(piece) === key),
    exports: index === 0 ? entries : [],
  }));
  const homes = new Map(chunks.flatMap((chunk) => chunk.pieces.flatMap(({ names }) => names.map((n) => [n, chunk]))));
  const bodies = chunks.map((chunk) => link(chunk, homes, text));
  return chunks.map(({ neededBy, pieces, exports }, index) => ({
    neededBy,
    files: [...new Set(pieces.map(({ file }) => file))],
    body: bodies[index],
    exports,
  }));
}

const lazyNamesOf = ({ lazyUses }) => lazyUses.map(({ name }) => name);

/** A piece is a top-level statement, or one of the names that a statement declares or imports. */
function piecesOf(statements, text) {
  const headings = [...text.matchAll(/^\/\/ (src\/\S+)$/gm)];
  return statements.flatMap((statement) => {
    const file = headings.findLast(({ index }) => index < statement.start)?.[1];
    const piece = (node, names, more) => ({ file, node, names, uses: new Set(), lazyUses: [], ties: [], ...more });
    if (statement.type === "ImportDeclaration") {
      return statement.specifiers.map(({ local, imported }) => {
        const code = `var ${local.name} = require(${statement.source.raw})${imported ? `.${imported.name}` : ""};`;
        return piece(undefined, [local.name], { code });
      });
    }
    if (statement.type === "VariableDeclaration") {
      return statement.declarations.map((node) =>
        piece(node, namesIn(node.id), { keyword: "var ", isState: !isDefinition(node) }),
      );
    }
    return statement.id ? piece(statement, [statement.id.name]) : piece(statement, [], { isState: true });
  });
}

/** The variables in a pattern. */
function namesIn(node) {
  if (node?.type === "Identifier") return [node.name];
  if (node?.type === "MemberExpression") return [];
  const parts = node ? (node.elements ?? node.properties ?? [node.value ?? node.argument ?? node.left]) : [];
  return parts.flatMap(namesIn);
}

/** A function, a class, a literal or an enum, which can be made at any time. */
function isDefinition({ id, init }) {
  const isEnum = init?.type === "CallExpression" && init.arguments[0]?.left?.name === id.name && id.name !== undefined;
  return isEnum || /^(Literal|(ArrowFunction|Function|Class)Expression)$/.test(init?.type);
}

function findUses(piece, node, owners, marker) {
  if (!node || typeof node !== "object") return;
  if (node.type === "Identifier") {
    if (owners.has(node.name)) piece.uses.add(node.name);
    return;
  }
  if (node.type === "CallExpression" && node.callee.name === marker) {
    const { name } = node.arguments[0];
    // A constant that esbuild has put in place needs no loading, so it is a mistake too.
    if (!owners.has(name)) throw new Error(`${piece.file}: lazy() takes a top-level name`);
    piece.lazyUses.push({ name, start: node.start, end: node.end });
    return;
  }
  if (node.type === "AssignmentExpression" || node.type === "UpdateExpression") {
    for (const name of namesIn(node.left ?? node.argument)) if (owners.has(name)) owners.get(name).isAssigned = true;
  }
  for (const key in node) {
    const isLabel = (key === "key" || key === "property") && !node.computed;
    if (!isLabel) findUses(piece, node[key], owners, marker);
  }
}

/**
 * A file's other statements may build on one another in any way, so they stay together. Chunks copy their imports, so
 * a variable that is assigned also stays with all that use it.
 */
function tieStateTogether(pieces, owners) {
  const tie = (a, b) => {
    a.ties.push(b);
    b.ties.push(a);
  };
  const states = new Map();
  for (const piece of pieces) {
    if (piece.isState && states.has(piece.file)) tie(piece, states.get(piece.file));
    else if (piece.isState) states.set(piece.file, piece);
    for (const name of piece.uses) if (owners.get(name).isAssigned) tie(piece, owners.get(name));
  }
}

function reachedFrom(starts, owners, loaded) {
  const reached = new Set(starts.filter((piece) => !loaded.has(piece)));
  for (const { uses, ties } of reached) {
    for (const next of [...ties, ...[...uses].map((name) => owners.get(name))]) {
      if (!loaded.has(next)) reached.add(next);
    }
  }
  return reached;
}

/** Moves to the first chunk each small one that needs no other, and none of Node's modules. */
function foldSmallChunks(neededBy, owners) {
  for (const key of new Set(neededBy.values())) {
    const pieces = [...neededBy.keys()].filter((piece) => neededBy.get(piece) === key);
    const isAtHand = (name) => ["", key].includes(neededBy.get(owners.get(name)));
    if (!pieces.every(({ node, uses }) => node && [...uses].every(isAtHand))) continue;
    if (pieces.reduce((sum, { node }) => sum + node.end - node.start, 0) > SMALL_CHUNK_BYTES) continue;
    for (const piece of pieces) neededBy.set(piece, "");
  }
}

function link(chunk, homes, text) {
  const fetch = (name) => {
    const { index, exports } = homes.get(name);
    if (!exports.includes(name)) exports.push(name);
    return `$load(${index})[${exports.indexOf(name)}]`;
  };
  const isForeign = (name) => homes.get(name) !== chunk;
  const imports = new Set(chunk.pieces.flatMap(({ uses }) => [...uses]).filter(isForeign));
  const later = new Set(chunk.pieces.flatMap(lazyNamesOf).filter((name) => isForeign(name) && !imports.has(name)));

  const print = ({ code, keyword = "", node, lazyUses }) => {
    if (code) return code;
    let printed = keyword;
    let at = node.start;
    for (const { name, start, end } of lazyUses.sort((a, b) => a.start - b.start)) {
      printed += text.slice(at, start) + (later.has(name) ? `(${name} ??= ${fetch(name)})` : name);
      at = end;
    }
    return `${printed}${text.slice(at, node.end)};`;
  };
  return [
    ...[...imports].map((name) => `var ${name} = ${fetch(name)};`),
    ...[...later].map((name) => `var ${name};`),
    ...chunk.pieces.map(print),
  ].join("\n");
}
