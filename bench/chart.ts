/** Draws each program's time, as a multiple of native, for docs/performance.md. */
import { fasterQemu, type Result } from "./programs.ts";

const [LEFT, PLOT, ROW, BAR, TOP] = [70, 560, 38, 14, 56];
const COLOURS = { tcg: "#1f6feb", QEMU: "#a0a8b2" };

export function chart(results: readonly Result[]): string {
  const rows = results.map((result) => ({
    name: result.workload.name,
    tcg: result.cold.seconds / result.native.seconds,
    QEMU: fasterQemu(result).seconds / result.native.seconds,
  }));
  const scale = PLOT / Math.max(...rows.flatMap(({ tcg, QEMU }) => [tcg, QEMU]));
  const text = (x: number, y: number, content: string, more = ""): string =>
    `<text x="${x.toFixed(0)}" y="${y}"${more}>${content}</text>`;
  const bar = (y: number, who: keyof typeof COLOURS, ratio: number): string =>
    `<rect x="${LEFT}" y="${y}" width="${(ratio * scale).toFixed(0)}" height="${BAR}" fill="${COLOURS[who]}"/>` +
    text(LEFT + ratio * scale + 6, y + 11, `${who} ${ratio.toFixed(1)}×`);

  const [width, height] = [LEFT + PLOT + 100, TOP + ROW * rows.length];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="12" fill="#1f2328">`,
    "<title>Run time as a multiple of native</title>",
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    text(LEFT, 22, "Run time as a multiple of native (shorter is faster)", ' font-size="15" font-weight="bold"'),
    text(LEFT, 40, "Whole process. tcg starts with an empty cache; QEMU is the faster of 7.2 and 10."),
    ...rows.map(({ name, tcg, QEMU }, index) => {
      const y = TOP + index * ROW;
      return text(LEFT - 8, y + 19, name, ' text-anchor="end"') + bar(y, "tcg", tcg) + bar(y + BAR + 1, "QEMU", QEMU);
    }),
    "</svg>\n",
  ].join("\n");
}
