// Compiles the optimiser's rules to its matcher: npm run rules
import { writeFileSync } from "node:fs";
import { rewriteRules } from "../src/opt/rules/index.ts";
import { generateMatcher } from "./rules/generate.ts";
import { parseRules } from "./rules/parse.ts";

writeFileSync(new URL("../src/opt/matcher.generated.ts", import.meta.url), generateMatcher(parseRules(rewriteRules)));
