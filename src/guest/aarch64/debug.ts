/** AArch64 as GDB sees it. */
import type { DebugDescription, DebugRegister } from "../linux-abi.ts";

const [NT_PRFPREG, NT_ARM_TLS] = [2, 0x401];

const numbered = (prefix: string, count: number, bytes: number, type: string): DebugRegister[] =>
  Array.from({ length: count }, (_, n) => ({ name: prefix + n, bytes, type }));

/** A vector as GDB shows it on a real machine, where `$v0.s.f[1]` is the second single. */
function vectorType(): string {
  const floats: Record<string, string> = { d: "ieee_double", s: "ieee_single", h: "ieee_half" };
  const union = (id: string, fields: string[]): string =>
    `<union id="${id}">${fields.map((name) => `<field name="${name}" type="${id}${name}"/>`).join("")}</union>`;
  const bySize = Object.entries({ d: 64, s: 32, h: 16, b: 8, q: 128 }).map(([size, bits]) => {
    const kinds = { ...(floats[size] && { f: floats[size] }), u: `uint${bits}`, s: `int${bits}` };
    const vectors = Object.entries(kinds).map(
      ([kind, type]) => `<vector id="v${size}${kind}" type="${type}" count="${128 / bits}"/>`,
    );
    return vectors.join("") + union(`v${size}`, Object.keys(kinds));
  });
  return bySize.join("") + union("v", [..."dshbq"]);
}

export function describeForDebugger(): DebugDescription {
  const integers = [
    ...numbered("x", 31, 8, "int"),
    { name: "sp", bytes: 8, type: "data_ptr" },
    { name: "pc", bytes: 8, type: "code_ptr" },
  ];
  const floats = [
    { name: "v0", bytes: 16, type: "v", definition: vectorType() },
    ...numbered("v", 32, 16, "v").slice(1),
    ...["fpsr", "fpcr"].map((name) => ({ name, bytes: 4, type: "int" })),
  ];
  const threadPointer = [{ name: "tpidr", bytes: 8, type: "data_ptr" }];
  return {
    architecture: "aarch64",
    features: {
      "org.gnu.gdb.aarch64.core": [...integers, { name: "cpsr", bytes: 4, type: "int" }],
      "org.gnu.gdb.aarch64.fpu": floats,
      "org.gnu.gdb.aarch64.tls": threadPointer,
    },
    // `brk #0`
    breakpoint: Uint8Array.of(0x00, 0x00, 0x20, 0xd4),
    core: {
      general: [...integers, { name: "cpsr", bytes: 8 }],
      others: [
        { owner: "CORE", type: NT_PRFPREG, registers: floats, alignment: 16 },
        { owner: "LINUX", type: NT_ARM_TLS, registers: threadPointer, alignment: 8 },
      ],
    },
  };
}
