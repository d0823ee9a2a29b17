/** Builds the decision tree that leads from an instruction's word to its template. */
import { Branch, NodeKind, TreeKey } from "../../backend/templates.ts";
import { type BitField, type InstructionForm, maskOfField } from "../../guest/forms.ts";
import { type Fit, fit, predicts, sampleOf, type WordSet, withField } from "./fit.ts";
import type { Tracer } from "./trace.ts";

/** What the tree is made into. Each method gives a reference. */
export interface TreeSink {
  select(shift: number, children: readonly number[]): number;
  test(kind: NodeKind, condition: Condition, then: number, otherwise: number): number;
  leaf(fit: Fit): number;
}

/** As `TreeNode` has them. */
export interface Condition {
  readonly shift: number;
  readonly mask: number;
  readonly value: number;
}

/** Some words of a set that the semantics may treat in a way of their own. */
interface SpecialCase extends Condition {
  readonly kind: NodeKind;
  readonly subset: WordSet;
}

const WIDEST_SELECT = 6;
/** With no more forms than this, it is as quick to try each. */
const FEW_FORMS = 2;
/** A form's special cases are looked for with this many fits for each memo. A word that has another gets no template. */
const SAMPLES = 16;

function specialCasesOf(set: WordSet, specialRegisters: readonly number[]): SpecialCase[] {
  const { word, registers, immediates } = set;
  const cases: SpecialCase[] = [];
  const test = (mask: number, value: number, subset: WordSet): number =>
    cases.push({ kind: NodeKind.test, shift: 0, mask, value, subset });

  for (const fields of registers) {
    const others = registers.filter((other) => other !== fields);
    for (const number of fields[0].width === 5 ? specialRegisters : []) {
      const fixed = fields.reduce((bits, field) => withField(bits, field, number), word);
      test(maskOfField(fields[0]), number << fields[0].shift, { word: fixed, registers: others, immediates });
    }
  }
  for (const mask of immediates) test(mask, 0, { ...set, immediates: immediates.filter((other) => other !== mask) });
  for (const low of registers) {
    for (const high of registers) {
      const shift = high[0].shift - low[0].shift;
      if (shift <= 0 || high[0].width !== low[0].width) continue;
      const merged = registers
        .filter((other) => other !== high)
        .map((other) => (other === low ? [...low, ...high] : other));
      cases.push({
        kind: NodeKind.same,
        shift,
        mask: maskOfField(low[0]),
        value: 0,
        subset: { ...set, registers: merged },
      });
    }
  }
  return cases;
}

/** Spreads the bits of a number over the places that a mask has. */
function deposit(value: number, mask: number): number {
  let result = 0;
  for (let rest = mask, bit = 0; rest !== 0; rest &= rest - 1, bit++) if ((value >> bit) & 1) result |= rest & -rest;
  return result;
}

function lowestRun(mask: number): BitField {
  const shift = 31 - Math.clz32(mask & -mask);
  let width = 1;
  while (width < WIDEST_SELECT && shift + width < 32 && mask & (1 << (shift + width))) width++;
  return { shift, width };
}

const countOfOnes = (mask: number): number => (mask === 0 ? 0 : 1 + countOfOnes(mask & (mask - 1)));

export class TreeBuilder {
  private readonly roots = new Map<InstructionForm, number>();

  constructor(
    private readonly tracer: Tracer,
    private readonly sink: TreeSink,
  ) {}

  build(): number {
    const { forms, opcodes } = this.tracer.forms;
    return this.byOpcode(forms, opcodes);
  }

  private byOpcode(forms: readonly InstructionForm[], [field, ...later]: readonly BitField[]): number {
    const { sink } = this;
    if (!field || forms.length <= FEW_FORMS) {
      return forms.reduceRight<number>(
        (otherwise, form) =>
          sink.test(NodeKind.form, { shift: 0, mask: form.mask, value: form.bits }, this.rootOf(form), otherwise),
        Branch.missing,
      );
    }
    const children = Array.from({ length: 1 << field.width }, (_, value) => {
      const fits = ({ mask, bits }: InstructionForm): boolean =>
        (((value << field.shift) ^ bits) & mask & maskOfField(field)) === 0;
      return this.byOpcode(forms.filter(fits), later);
    });
    return sink.select(field.shift, children);
  }

  private rootOf(form: InstructionForm): number {
    let root = this.roots.get(form);
    if (root === undefined) {
      const { bits, registers, immediates } = form;
      root = this.bySpecialCase(form, { word: bits, registers: registers.map((field) => [field]), immediates }, []);
      if (!form.isInEveryModel) root = this.sink.select(TreeKey.defaultModelShift, [Branch.missing, root]);
      this.roots.set(form, root);
    }
    return root;
  }

  /** `excluded` are the cases that the words of the set are known not to be. */
  private bySpecialCase(form: InstructionForm, set: WordSet, excluded: readonly Condition[]): number {
    const { tracer } = this;
    const fits = this.sampleFits(form, set);
    const isOpen = (one: Condition): boolean =>
      !excluded.some(({ shift, mask, value }) => shift === one.shift && mask === one.mask && value === one.value);
    const possible = specialCasesOf(set, tracer.forms.specialRegisters).filter(isOpen);
    const cases = possible.filter((special) => fits.some((one) => !this.covers(form, one, special)));
    const ordinary = possible.filter((special) => !cases.includes(special));
    return cases.reduceRight(
      (otherwise, special, index) => {
        const then = this.bySpecialCase(form, special.subset, [...excluded, ...cases.slice(0, index)]);
        return this.sink.test(special.kind, special, then, otherwise);
      },
      this.bySelectors(form, set, form.selectors, ordinary),
    );
  }

  private covers(form: InstructionForm, one: Fit, { subset }: SpecialCase): boolean {
    return predicts(this.tracer, one, sampleOf(subset) | (one.sample & form.selectors));
  }

  private sampleFits(form: InstructionForm, set: WordSet): Fit[] {
    const { tracer } = this;
    const count = 2 ** countOfOnes(form.selectors);
    const fits: Fit[] = [];
    for (let index = 0; index < count && fits.length < SAMPLES * tracer.forms.memos.length; index++) {
      // An odd multiplier visits every value, in a scattered order.
      const chosen = { ...set, word: set.word | deposit(Math.imul(index, 0x9e37_79b1), form.selectors) };
      const sample = sampleOf(chosen);
      if (!form.accepts(sample) || form.isCommon?.(sample) === false) continue;
      fits.push(...this.fitsOf(chosen).filter((one) => one !== undefined));
    }
    return fits;
  }

  /** `ordinary` are the special cases that its templates have to cover. */
  private bySelectors(
    form: InstructionForm,
    set: WordSet,
    selectors: number,
    ordinary: readonly SpecialCase[],
  ): number {
    const { sink } = this;
    if (selectors !== 0) {
      const run = lowestRun(selectors);
      const children = Array.from({ length: 1 << run.width }, (_, value) =>
        this.bySelectors(
          form,
          { ...set, word: withField(set.word, run, value) },
          selectors & ~maskOfField(run),
          ordinary,
        ),
      );
      return sink.select(run.shift, children);
    }
    const sample = sampleOf(set);
    if (!form.accepts(sample)) return Branch.rejected;
    if (form.isCommon?.(sample) === false) return Branch.missing;
    return sink.select(
      TreeKey.memoShift,
      this.fitsOf(set).map((one) =>
        one && ordinary.every((special) => this.covers(form, one, special)) ? sink.leaf(one) : Branch.missing,
      ),
    );
  }

  /** One for each memo, if the instruction reads it. */
  private fitsOf(set: WordSet): (Fit | undefined)[] {
    const first = fit(this.tracer, set, 0);
    if (!first?.trace.readsMemo) return [first];
    return this.tracer.forms.memos.map((_, index) => (index === 0 ? first : fit(this.tracer, set, index)));
  }
}
