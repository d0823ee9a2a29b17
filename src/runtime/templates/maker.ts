/**
 * Compiles a template. The pipeline knows nothing of holes: it is given an unlikely number for each thing that varies,
 * and then another, and the holes are the bytes that changed.
 */

import { Link, NIL, Records } from "../../backend/records.ts";
import {
  Area,
  HoleKind,
  KEEPS_MEMO,
  MAX_TEMPLATE_BYTES,
  REGISTER_HOLE,
  Source,
  type TemplateCode,
  type TemplateCompiler,
} from "../../backend/templates.ts";
import { bytesOf, halvesOf } from "../../common/words.ts";
import { Op } from "../../ir/ops.ts";
import { Kind, type Type, type Variable } from "../../ir/types.ts";
import { emitNoteTarget, runCounter } from "../regions/profile.ts";
import { Terminator } from "../translate/block-reader.ts";
import { type BlockEnding, endColdBlock } from "../translate/cold-block.ts";
import { Transfers } from "../translate/transfers.ts";
import { type Fit, SAMPLE_PC, type ValueFormula } from "./fit.ts";
import { OFFSET_WIDTH, type Tracer } from "./trace.ts";
import { addTo, findUses, type Parameter, type Use, WIDE_STEP } from "./uses.ts";

export interface HoleDraft {
  readonly kind: HoleKind;
  readonly area: Area;
  readonly offset: number;
  readonly source: Source;
  readonly shift: number;
  readonly mask: bigint;
  readonly delta: number;
  /** For a move, its table. */
  readonly factor: bigint | Uint8Array;
}

export interface TemplateDraft extends BlockEnding {
  /** By `Area`. */
  readonly parts: readonly Uint8Array[];
  readonly holes: readonly HoleDraft[];
  readonly size: number;
  readonly memo: number;
  readonly terminator: Terminator;
  readonly alignment: number;
}

/** By `Source`. A template's own values follow them. */
const SOURCES: readonly Parameter[] = [
  { value: 0n, step: 0n },
  { value: SAMPLE_PC, step: WIDE_STEP },
  { value: 0x1_0000n, step: 0x1230n },
  { value: 0x8000n, step: 0x1230n },
  { value: 0x80_0000n, step: 0x1230n },
  { value: 0x1_2345n, step: 0x0111n },
  { value: 0x0123n, step: 0x0111n },
  { value: 0x2345_6789_0000n, step: WIDE_STEP },
];

/** A stand-in for a value must get the instruction that any of its values could. */
function parameterFor({ base, terms, width }: ValueFormula): Parameter {
  if (width === OFFSET_WIDTH) return { value: 0x0321n, step: 0x0111n };
  const extremes = terms.map(({ mask, factor }) => mask * factor);
  const least = extremes.reduce((sum, value) => sum + (value < 0n ? value : 0n), base);
  const most = extremes.reduce((sum, value) => sum + (value > 0n ? value : 0n), base);
  const isShort = terms.every(({ source }) => source === Source.word) && least >= -(2n ** 31n) && most < 2n ** 31n;
  if (!isShort && width === 64) return { value: 0x1357_9bdf_2468_ace1n, step: WIDE_STEP };
  return { value: isShort && least >= 0n ? 0x1357_9bd1n : -0x1357_9bd1n, step: 0x0101_0101n };
}

/** One compilation. */
interface Attempt extends TemplateCode, BlockEnding {
  readonly parts: Uint8Array[];
}

const NO_ENDING: BlockEnding = { next: NIL, taken: NIL };

export class TemplateMaker {
  private readonly links = new Records<Link>(Link.words);
  private readonly transfers: Transfers;

  constructor(
    private readonly tracer: Tracer,
    private readonly compiler: TemplateCompiler,
    private readonly notesTargets: boolean,
  ) {
    this.transfers = new Transfers(tracer.ir, this.links, true);
    while (this.links.count < 2 * Number(SOURCES[Source.link].value + SOURCES[Source.link].step)) this.links.add();
  }

  /** What starts every block. It has no site: see `lapExit`. */
  head(): TemplateDraft {
    const { ir } = this.tracer;
    return this.make(undefined, [Source.position, Source.counters, Source.block], (numbers) => {
      this.readNothing(numbers);
      ir.fn.emit(Op.count, 2, runCounter(Number(numbers[Source.block])), 1);
      return NO_ENDING;
    }) as TemplateDraft;
  }

  /** What ends a block that goes on in another. */
  continuation(): TemplateDraft {
    const draft = this.make(undefined, ENDING_SOURCES, (numbers) => {
      this.readNothing(numbers);
      return this.end(numbers);
    });
    return { ...(draft as TemplateDraft), terminator: Terminator.next };
  }

  instruction(fit: Fit): TemplateDraft | undefined {
    const { tracer } = this;
    tracer.read(fit.sample, fit.memoIndex, SAMPLE_PC);
    const { terminator, size } = tracer.reader;
    const ends = terminator !== Terminator.next;
    const draft = this.make(fit, ends ? ENDING_SOURCES : undefined, (numbers) => {
      tracer.read(fit.sample, fit.memoIndex, numbers[Source.pc]);
      this.substitute(fit, numbers);
      return ends ? this.end(numbers) : NO_ENDING;
    });
    return draft && { ...draft, size, memo: fit.trace.memo, terminator: ends ? terminator : Terminator.none };
  }

  /** `sources` are those that the code may depend on, if more than its sites do. */
  private make(
    fit: Fit | undefined,
    sources: readonly Source[] | undefined,
    build: (numbers: readonly bigint[]) => BlockEnding,
  ): TemplateDraft | undefined {
    const values = fit?.values ?? [];
    const parameters = [
      ...SOURCES,
      ...values.map((one) => (one.terms.length > 0 ? parameterFor(one) : { value: one.base, step: 0n })),
    ];
    const numbers = parameters.map(({ value }) => value);
    const first = this.attempt(fit, numbers, build);
    if (!first || first.parts.some(({ length }) => length > MAX_TEMPLATE_BYTES)) return undefined;

    const varying = values.flatMap((one, index) => (one.terms.length > 0 ? [Source.count + index] : []));
    const isBound = first.sites.length > 0 || first.refersOutside;
    const found = new Map<number, Use[]>();
    for (const index of [...(sources ?? (isBound ? [Source.position, Source.pc] : [])), ...varying]) {
      const changed = this.attempt(fit, numbers.with(index, numbers[index] + parameters[index].step), build);
      const uses = changed && findUses(first.parts, changed.parts, parameters[index]);
      if (!uses) return undefined;
      found.set(index, uses);
    }

    const holes: HoleDraft[] = [];
    const wide = [...found.values()].flat().filter(({ bits }) => bits === 64);
    for (const [index, uses] of found) {
      const whole = { source: index, shift: 0, mask: -1n, factor: 1n };
      const { base, terms } = values[index - Source.count] ?? { base: 0n, terms: [whole] };
      for (const { area, offset, factor } of uses) {
        const bits = wide.some((use) => use.area === area && use.offset === offset) ? 64 : 32;
        const kind = bits === 64 ? HoleKind.add64 : HoleKind.add32;
        addTo(first.parts[area], offset, bits, (base - numbers[index]) * factor);
        for (const term of terms) holes.push({ ...term, kind, area, offset, delta: 0, factor: term.factor * factor });
      }
    }
    for (const { offset, hole, table } of first.moves) {
      const { shift, width, delta } = (fit as Fit).registers[hole];
      const mask = BigInt(2 ** width - 1);
      holes.push({
        kind: HoleKind.move,
        area: Area.code,
        offset,
        source: Source.word,
        shift,
        mask,
        delta,
        factor: table,
      });
    }
    const { parts, next, taken, alignment } = first;
    return { parts, holes, next, taken, alignment, size: 0, memo: KEEPS_MEMO, terminator: Terminator.none };
  }

  private attempt(
    fit: Fit | undefined,
    numbers: readonly bigint[],
    build: (numbers: readonly bigint[]) => BlockEnding,
  ): Attempt | undefined {
    const { links, tracer } = this;
    const firstLink = Number(numbers[Source.link]);
    links.count = firstLink;
    const { next, taken } = build(numbers);
    const banks = fit?.registers.map(({ bank }) => tracer.forms.banks[bank]) ?? [];
    const result = this.compiler.compile(
      tracer.ir,
      Number(numbers[Source.position]),
      Number(numbers[Source.counters]),
      banks,
    );
    for (let link = firstLink; link < links.count; link++) links.set(link, Link.from, Number(numbers[Source.entry]));
    const linkBytes = bytesOf(links.words.slice(firstLink * Link.words, links.count * Link.words));
    links.truncate(firstLink);
    const within = (link: number): number => (link === NIL ? NIL : link - firstLink + 1);
    return (
      result && { ...result, parts: [result.code, result.sites, linkBytes], next: within(next), taken: within(taken) }
    );
  }

  private readNothing(numbers: readonly bigint[]): void {
    const { ir, reader } = this.tracer;
    ir.reset();
    ir.fn.isHot = false;
    reader.read(...halvesOf(numbers[Source.pc]), 0, 0);
  }

  private end(numbers: readonly bigint[]): BlockEnding {
    const { ir, reader } = this.tracer;
    const block = Number(numbers[Source.block]);
    this.transfers.begin(0, true);
    if (this.notesTargets) emitNoteTarget(ir, reader, numbers[Source.targets], block);
    return endColdBlock(ir, reader, this.transfers, block);
  }

  /** Puts the numbers in place of the instruction's values, and makes each use of a banked register a move of its own. */
  private substitute({ values }: Fit, numbers: readonly bigint[]): void {
    const { ir, bankedAs } = this.tracer;
    const { fn } = ir;
    const stores: [Variable, hole: number][] = [];
    let [hole, value] = [0, 0];
    this.tracer.visit({
      variable(variable, isOutput) {
        const type: Type = fn.types[variable];
        if (fn.kinds[variable] === Kind.constant) {
          const number = numbers[Source.count + value];
          if (values[value++].terms.length === 0) return variable;
          return fn.newConstant(type, ...halvesOf(number));
        }
        if (bankedAs[variable] === undefined) return variable;
        if (!isOutput) return ir.ld(type, ir.env, REGISTER_HOLE + hole++);
        stores.push([ir.temp(type), hole++]);
        return stores[stores.length - 1][0];
      },
      offset: () => Number(numbers[Source.count + value++]),
      done() {
        for (const [result, to] of stores.splice(0)) ir.st(result, ir.env, REGISTER_HOLE + to);
      },
    });
  }
}

const ENDING_SOURCES = [
  Source.position,
  Source.pc,
  Source.entry,
  Source.counters,
  Source.block,
  Source.link,
  Source.targets,
];
