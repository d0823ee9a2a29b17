import { launcher } from "./launcher.ts";

export const versionLine = (): string => `tcg ${launcher.version}\n`;
