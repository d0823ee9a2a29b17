import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Branch, NodeKind, TreeKey } from "../../src/backend/templates.ts";
import { hostFeatures, TEMPLATE_FEATURES } from "../../src/backend/x64/asm/features.ts";
import { maskOfField } from "../../src/guest/forms.ts";
import { guestForms } from "../../src/guest/index.ts";
import { predicts, withField } from "../../src/runtime/templates/fit.ts";
import { Tracer } from "../../src/runtime/templates/trace.ts";
import { TreeBuilder } from "../../src/runtime/templates/tree.ts";
import { Random } from "../property/random.ts";
import { compileGuest, crossGcc, needs, tcg } from "../support/index.ts";

/** The decision tree as objects, with each leaf's fit in place of its machine code. */
function treeOf(tracer) {
  const nodes = [];
  const add = (node) => 4 * nodes.push(node);
  const root = new TreeBuilder(tracer, {
    select: (shift, children) => (children.length === 1 ? children[0] : add({ shift, children })),
    test: (kind, { shift, mask, value }, yes, no) => add({ kind, shift, mask, value, yes, no }),
    leaf: (fit) => add({ fit }),
  }).build();

  return (word, memo) => {
    for (let branch = root, afterForm = Branch.missing; branch !== Branch.missing; ) {
      const node = branch === Branch.rejected ? undefined : nodes[branch / 4 - 1];
      if (!node) branch = afterForm;
      else if (node.fit) return node.fit;
      else if (node.shift === TreeKey.memoShift) branch = node.children[memo];
      else if (node.shift === TreeKey.defaultModelShift) branch = node.children[1];
      else if (node.children) branch = node.children[(word >>> node.shift) % node.children.length];
      else {
        if (node.kind === NodeKind.form) afterForm = node.no;
        branch =
          (word ^ (node.kind === NodeKind.same ? word >>> node.shift : node.value)) & node.mask ? node.no : node.yes;
      }
    }
    return undefined;
  };
}

/** Its registers often coincide or are special, and its numbers are often at their edges. */
function wordOf({ mask, bits, registers, immediates }, specials, random) {
  const few = [random.below(32), random.below(32), random.pick(specials), random.pick(specials)];
  let word = random.word() | 0;
  for (const field of registers) if (random.percent(50)) word = withField(word, field, random.pick(few));
  for (const ones of immediates)
    if (random.percent(40)) word = (word & ~ones) | (ones & random.pick([0, 0, -1, 1 << random.below(32)]));
  return (word & ~mask) | bits;
}

for (const [name, makeForms] of Object.entries(guestForms)) {
  describe(`the templates of ${name}`, () => {
    test("have the IR that the semantics give each word that leads to them", () => {
      const forms = makeForms();
      const [tracer, random] = [new Tracer(forms), new Random(1)];
      const find = treeOf(tracer);
      let found = 0;
      for (const form of forms.forms) {
        const freeBits = [form.selectors, ...form.registers.map(maskOfField)].reduce((all, mask) => all | mask);
        const count = 20 * freeBits.toString(2).replace(/[-0]/g, "").length + (form.selectors >>> 0 ? 0 : 100);
        for (let index = 0; index < count * (form.immediates.length > 0 ? 4 : 1); index++) {
          const [word, memo] = [wordOf(form, forms.specialRegisters, random), random.below(forms.memos.length)];
          const fit = find(word, memo);
          if (!fit) continue;
          found++;
          const pc = (BigInt(random.below(1 << 20)) << 16n) + BigInt(4 * random.below(1000));
          assert.ok(
            predicts(tracer, { ...fit, memoIndex: memo }, word, pc),
            `${(word >>> 0).toString(16)}, memo ${memo}`,
          );
        }
      }
      assert.ok(found > 20_000, `only ${found} words had templates`);
    });

    test(
      "make all the blocks of an ordinary program, which prints what it does without them",
      needs("native", crossGcc(name)),
      (t) => {
        const text = `#include <stdio.h>
        #include <stdlib.h>
        #include <string.h>
        static int order(const void *a, const void *b) { return strcmp(*(char **)a, *(char **)b); }
        int main(int count, char **args) {
          qsort(args + 1, count - 1, sizeof *args, order);
          for (int i = 1; i < count; i++) printf("%s %.3f\\n", args[i], atof(args[i]) / 7);
        }`;
        const [stitched, compiled] = ["", "templates"].map((TCG_DISABLE) => {
          const command = [
            "run",
            "--stats",
            "--no-cache",
            compileGuest({ text }, ["-static"], name),
            "9",
            "1e3",
            "-2.5",
          ];
          const { stdout, stderr } = tcg(command, { env: { TCG_DISABLE } });
          assert.equal(stdout, "-2.5 -0.357\n1e3 142.857\n9 1.286\n");
          return [/^stitched blocks +(\d+)/m, /^blocks +(\d+)/m].map((line) => Number(line.exec(stderr)[1]));
        });
        assert.equal(compiled[0], 0);
        if (!TEMPLATE_FEATURES.every((feature) => hostFeatures()[feature]))
          return t.skip("this CPU is older than x86-64-v3");
        assert.ok(stitched[0] > 500 && stitched[1] < 10, `${stitched[0]} were stitched, and ${stitched[1]} compiled`);
      },
    );
  });
}
