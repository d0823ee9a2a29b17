/**
 * Saves and restores the code buffer. Under unchecked flat memory a function holds no host address: it reaches the
 * stubs and counters by their distance, and guest memory through a register. So it runs unchanged at the same offset.
 */

import { REGISTER_COUNT } from "../../codegen/residents.ts";
import type { Helper } from "../../ir/helper.ts";
import { softHelperNamed } from "../../ir/softfloat/helpers.ts";
import { bytesOf, type CodeSaver, type Parts, takeWords } from "../code-saver.ts";
import type { CodeBuffer } from "./code-buffer.ts";
import type { NativeGenerator } from "./generator.ts";

const helperNamed = (name: string, known: readonly Helper[]): Helper | undefined =>
  known.find((helper) => helper.name === name) ?? softHelperNamed(name);

export class NativeCodeSaver implements CodeSaver {
  readonly key: string;

  constructor(
    private readonly g: NativeGenerator,
    private readonly buffer: CodeBuffer,
    private readonly firstFunction: number,
  ) {
    this.key = [firstFunction, buffer.size, g.featureKey].join();
  }

  save(known: readonly Helper[]): Parts | undefined {
    const { asm, sites, residentSets, helpers, parallel } = this.g;
    const names = helpers.map(({ name }) => name);
    if (!names.every((name) => helperNamed(name, known))) return undefined;
    const residents = new Int32Array(residentSets.length * REGISTER_COUNT);
    for (const [index, set] of residentSets.entries()) residents.set(set, index * REGISTER_COUNT);
    return [
      asm.bytes.subarray(this.firstFunction, asm.position),
      bytesOf(sites.words.subarray(0, sites.length)),
      bytesOf(residents),
      new TextEncoder().encode(JSON.stringify([parallel, names])),
    ];
  }

  restore(parts: Parts, known: readonly Helper[]): boolean {
    const { g, firstFunction } = this;
    const { asm, sites, residentSets } = g;
    const code = parts.shift() as Uint8Array;
    while (firstFunction + code.length > asm.bytes.length) if (!g.widenView()) return false;
    asm.bytes.set(code, firstFunction);
    asm.position = firstFunction + code.length;
    this.buffer.publish(firstFunction, asm.position);

    const siteWords = takeWords(parts);
    if (siteWords.length > 0) sites.words = siteWords;
    sites.length = siteWords.length;
    const residents = takeWords(parts);
    for (let at = REGISTER_COUNT; at < residents.length; at += REGISTER_COUNT) {
      residentSets.push(residents.subarray(at, at + REGISTER_COUNT));
    }
    const [parallel, names]: [boolean, string[]] = JSON.parse(String.fromCharCode(...(parts.shift() as Uint8Array)));
    g.parallel = parallel;
    g.helpers.push(...names.map((name) => helperNamed(name, known) as Helper));
    return true;
  }
}
