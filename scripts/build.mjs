// Builds dist/: the `tcg` program and the library. `--types` adds the declarations.
import { execFileSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const common = { bundle: true, platform: "node", target: "node20", packages: "external", logLevel: "warning" };

await build({ ...common, entryPoints: ["src/index.ts"], format: "esm", outfile: "dist/index.js" });

// CommonJS, because Node starts it sooner.
await build({
  ...common,
  entryPoints: ["src/cli/main.ts"],
  format: "cjs",
  outfile: "dist/tcg.cjs",
  banner: { js: "#!/usr/bin/env node" },
  define: { "import.meta.url": "__filename" },
});
chmodSync("dist/tcg.cjs", 0o755);

if (process.argv.includes("--types")) {
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "--emitDeclarationOnly"], { stdio: "inherit" });
}
