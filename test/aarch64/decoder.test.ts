import { walk } from "./walk.ts";

walk(1, ["neoverse-n1", "cortex-a53"]);
