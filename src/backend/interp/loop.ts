/**
 * The interpreter's inner loop, and the instructions that it runs itself.
 *
 * An instruction is its number and then a word for each operand. Most operands index `r`, the CPU's own memory,
 * which holds the registers, the globals and the small constants alike (cpu.ts).
 *
 * The loop holds only what is frequent, to stay quick for V8 to compile. It returns at any instruction that it cannot
 * finish, which a routine (routines.ts) then does.
 */
import { LOWEST_ADDRESS } from "../../host/linear-heap.ts";
import { Bucket, EMPTY, firstBucket } from "../block-table.ts";
import type { GUEST_PAGE_BITS, TLB_ENTRIES, TlbEntry } from "../memory-model.ts";
import type { InterpCpu } from "./cpu.ts";

/** A name that ends in 2 works on pairs. `movMov` and its kind are two neighbouring instructions in one dispatch. */
// biome-ignore format: grouped by kind
export enum Insn {
  set, mov, add, sub, mul, and, or, xor, shl, shr, sar, rotl, select, unbox,
  setSet, movMov, movSar, andAnd, orOr, xorXor,
  add2, sub2, mulu2, shl2, shr2, sar2,
  equal2, less2, below2, disjoint2,
  ifEqual, ifLess, ifBelow, ifDisjoint, ifEqual2, ifLess2, ifBelow2, ifDisjoint2,
  jump, table, lookUp, poll, count, watch,
  hostAccess, guestAccess, align,
}

/** What an access does: a `MemOp`'s size and sign, or a size and `store`. */
// biome-ignore format: grouped by kind
export enum How {
  u8, u16, u32, u64, s8, s16, s32, s64,
  store, store16, store32, store64,
  mask = 15,
  bigEndian = 16,
}

/** The words of an access. One to host memory ends before `addressHigh`. */
export enum AccessWord {
  how = 1,
  low,
  high,
  address,
  offset,
  addressHigh,
  /** The index in `r` of the right tag of the TLB's first entry, or 0 for flat memory. */
  tag,
  /** The latest `insn_start`. The rest of it is in the upper bits of `how`. */
  pcLow,
  pcHigh,
  size,
}

/** The TLB's shape again, as an enum, since only those are inlined. */
enum Tlb {
  pageBits = 12,
  entries = 1024,
  entryWordsLog2 = 3,
  addend = 4,
}
[12, 1024, 32, 16] satisfies [typeof GUEST_PAGE_BITS, typeof TLB_ENTRIES, TlbEntry.size, TlbEntry.addend];

/** Runs from a position in the code, and returns that of the instruction that needs a routine. */
export function execute(cpu: InterpCpu, start: number): number {
  const { program } = cpu;
  const { code, heap } = program;
  const r = cpu.chunk.words;
  let at = start | 0;

  for (;;) {
    let how: How;
    let address: number;
    let next: number;

    // Each case but the accesses goes on by itself. Those break, having found the host address.
    switch (code[at]) {
      case Insn.set:
        r[code[at + 1]] = code[at + 2];
        at += 3;
        continue;
      case Insn.mov:
        r[code[at + 1]] = r[code[at + 2]];
        at += 3;
        continue;
      case Insn.add:
        r[code[at + 1]] = r[code[at + 2]] + r[code[at + 3]];
        at += 4;
        continue;
      case Insn.sub:
        r[code[at + 1]] = r[code[at + 2]] - r[code[at + 3]];
        at += 4;
        continue;
      case Insn.mul:
        r[code[at + 1]] = Math.imul(r[code[at + 2]], r[code[at + 3]]);
        at += 4;
        continue;
      case Insn.and:
        r[code[at + 1]] = r[code[at + 2]] & r[code[at + 3]];
        at += 4;
        continue;
      case Insn.or:
        r[code[at + 1]] = r[code[at + 2]] | r[code[at + 3]];
        at += 4;
        continue;
      case Insn.xor:
        r[code[at + 1]] = r[code[at + 2]] ^ r[code[at + 3]];
        at += 4;
        continue;
      case Insn.shl:
        r[code[at + 1]] = r[code[at + 2]] << r[code[at + 3]];
        at += 4;
        continue;
      case Insn.shr:
        r[code[at + 1]] = (r[code[at + 2]] >>> r[code[at + 3]]) | 0;
        at += 4;
        continue;
      case Insn.sar:
        r[code[at + 1]] = r[code[at + 2]] >> r[code[at + 3]];
        at += 4;
        continue;
      case Insn.rotl: {
        const a = r[code[at + 2]];
        const count = r[code[at + 3]] & 31;
        r[code[at + 1]] = (a << count) | (a >>> (32 - count));
        at += 4;
        continue;
      }
      case Insn.select:
        r[code[at + 1]] = r[code[at + (r[code[at + 2]] !== 0 ? 3 : 4)]];
        at += 5;
        continue;
      case Insn.unbox:
        r[code[at + 1]] = r[code[at + 2] + 1] === -1 ? r[code[at + 2]] : 0x7fc0_0000;
        at += 3;
        continue;

      case Insn.setSet:
        r[code[at + 1]] = code[at + 2];
        r[code[at + 4]] = code[at + 5];
        at += 6;
        continue;
      case Insn.movMov:
        r[code[at + 1]] = r[code[at + 2]];
        r[code[at + 4]] = r[code[at + 5]];
        at += 6;
        continue;
      case Insn.movSar:
        r[code[at + 1]] = r[code[at + 2]];
        r[code[at + 4]] = r[code[at + 5]] >> r[code[at + 6]];
        at += 7;
        continue;
      case Insn.andAnd:
        r[code[at + 1]] = r[code[at + 2]] & r[code[at + 3]];
        r[code[at + 5]] = r[code[at + 6]] & r[code[at + 7]];
        at += 8;
        continue;
      case Insn.orOr:
        r[code[at + 1]] = r[code[at + 2]] | r[code[at + 3]];
        r[code[at + 5]] = r[code[at + 6]] | r[code[at + 7]];
        at += 8;
        continue;
      case Insn.xorXor:
        r[code[at + 1]] = r[code[at + 2]] ^ r[code[at + 3]];
        r[code[at + 5]] = r[code[at + 6]] ^ r[code[at + 7]];
        at += 8;
        continue;

      case Insn.add2: {
        const a = r[code[at + 3]];
        const b = r[code[at + 5]];
        const low = (a + b) | 0;
        r[code[at + 2]] = r[code[at + 4]] + r[code[at + 6]] - (((a & b) | ((a | b) & ~low)) >> 31);
        r[code[at + 1]] = low;
        at += 7;
        continue;
      }
      case Insn.sub2: {
        const a = r[code[at + 3]];
        const b = r[code[at + 5]];
        const low = (a - b) | 0;
        r[code[at + 2]] = r[code[at + 4]] - r[code[at + 6]] + (((~a & b) | ((~a | b) & low)) >> 31);
        r[code[at + 1]] = low;
        at += 7;
        continue;
      }
      case Insn.mulu2: {
        const a = r[code[at + 3]];
        const b = r[code[at + 4]];
        const low = Math.imul(a, b);
        // The double product is off by far less than 2^31, so rounding recovers the high half.
        r[code[at + 2]] = (((a >>> 0) * (b >>> 0) - (low >>> 0)) / 0x1_0000_0000 + 0.5) | 0;
        r[code[at + 1]] = low;
        at += 5;
        continue;
      }
      // JavaScript takes counts modulo 32. The bits that cross are shifted in two steps, so that a count of 0 works.
      case Insn.shl2: {
        const low = r[code[at + 3]];
        const count = r[code[at + 5]];
        const near = low << count;
        const far = (r[code[at + 4]] << count) | ((low >>> 1) >>> ~count);
        r[code[at + 1]] = count & 32 ? 0 : near;
        r[code[at + 2]] = count & 32 ? near : far;
        at += 6;
        continue;
      }
      case Insn.shr2: {
        const high = r[code[at + 4]];
        const count = r[code[at + 5]];
        const near = (high >>> count) | 0;
        const far = (r[code[at + 3]] >>> count) | ((high << 1) << ~count);
        r[code[at + 1]] = count & 32 ? near : far;
        r[code[at + 2]] = count & 32 ? 0 : near;
        at += 6;
        continue;
      }
      case Insn.sar2: {
        const high = r[code[at + 4]];
        const count = r[code[at + 5]];
        const near = high >> count;
        const sign = high >> 31;
        const far = (r[code[at + 3]] >>> count) | ((high << 1) << ~count);
        r[code[at + 1]] = count & 32 ? near : far;
        r[code[at + 2]] = count & 32 ? sign : near;
        at += 6;
        continue;
      }

      // A test ends with what to do if it holds and if not, which gives its opposite for nothing.
      case Insn.equal2: {
        const difference = (r[code[at + 2]] ^ r[code[at + 4]]) | (r[code[at + 3]] ^ r[code[at + 5]]);
        r[code[at + 1]] = code[at + 6 - ((difference | (0 - difference)) >> 31)];
        at += 8;
        continue;
      }
      case Insn.less2: {
        const a = r[code[at + 3]];
        const b = r[code[at + 5]];
        const isLowBelow = r[code[at + 2]] >>> 0 < r[code[at + 4]] >>> 0;
        r[code[at + 1]] = code[at + ((a === b ? isLowBelow : a < b) ? 6 : 7)];
        at += 8;
        continue;
      }
      case Insn.below2: {
        const a = r[code[at + 3]];
        const b = r[code[at + 5]];
        const isLowBelow = r[code[at + 2]] >>> 0 < r[code[at + 4]] >>> 0;
        r[code[at + 1]] = code[at + ((a === b ? isLowBelow : a >>> 0 < b >>> 0) ? 6 : 7)];
        at += 8;
        continue;
      }
      case Insn.disjoint2: {
        const common = (r[code[at + 2]] & r[code[at + 4]]) | (r[code[at + 3]] & r[code[at + 5]]);
        r[code[at + 1]] = code[at + (common === 0 ? 6 : 7)];
        at += 8;
        continue;
      }
      case Insn.ifEqual:
        at = code[at + (r[code[at + 1]] === r[code[at + 2]] ? 3 : 4)];
        continue;
      case Insn.ifLess:
        at = code[at + (r[code[at + 1]] < r[code[at + 2]] ? 3 : 4)];
        continue;
      case Insn.ifBelow:
        at = code[at + (r[code[at + 1]] >>> 0 < r[code[at + 2]] >>> 0 ? 3 : 4)];
        continue;
      case Insn.ifDisjoint:
        at = code[at + ((r[code[at + 1]] & r[code[at + 2]]) === 0 ? 3 : 4)];
        continue;
      case Insn.ifEqual2:
        at = code[at + (r[code[at + 1]] === r[code[at + 3]] && r[code[at + 2]] === r[code[at + 4]] ? 5 : 6)];
        continue;
      case Insn.ifLess2: {
        const a = r[code[at + 2]];
        const b = r[code[at + 4]];
        at = code[at + ((a === b ? r[code[at + 1]] >>> 0 < r[code[at + 3]] >>> 0 : a < b) ? 5 : 6)];
        continue;
      }
      case Insn.ifBelow2: {
        const a = r[code[at + 2]];
        const b = r[code[at + 4]];
        at = code[at + ((a === b ? r[code[at + 1]] >>> 0 < r[code[at + 3]] >>> 0 : a >>> 0 < b >>> 0) ? 5 : 6)];
        continue;
      }
      case Insn.ifDisjoint2: {
        const common = (r[code[at + 1]] & r[code[at + 3]]) | (r[code[at + 2]] & r[code[at + 4]]);
        at = code[at + (common === 0 ? 5 : 6)];
        continue;
      }

      case Insn.jump:
        at = code[at + 1];
        continue;
      case Insn.table: {
        // A `jump` follows for each entry.
        const entry = (r[code[at + 1]] - code[at + 2]) >>> 0;
        const count = code[at + 3];
        at = entry < count ? code[at + 5 + 2 * entry] : at + 4 + 2 * count;
        continue;
      }
      case Insn.lookUp: {
        const { table } = program;
        const slots = table.chunk.words;
        const low = r[code[at + 1]];
        const high = r[code[at + 2]];
        const mode = r[code[at + 3]];
        let slot = firstBucket(low, table.shift) * Bucket.words;
        while (slots[slot] !== low || slots[slot + Bucket.pcHigh] !== high || slots[slot + Bucket.mode] !== mode) {
          if (slots[slot + Bucket.entry] === EMPTY) return at;
          slot = (slot + Bucket.words) & (table.capacity * Bucket.words - 1);
        }
        if (slots[slot + Bucket.entry] <= EMPTY || r[code[at + 4]] === 0) return at;
        at = slots[slot + Bucket.entry];
        continue;
      }
      case Insn.poll:
        if (r[code[at + 1]] === 0) return at;
        at += 5;
        continue;
      case Insn.count:
        program.counters.words[code[at + 1]]--;
        at += 2;
        continue;
      case Insn.watch:
        if (--program.counters.words[code[at + 1]] <= 0) return at;
        at += 5;
        continue;

      case Insn.align:
        // It comes just before an access, and looks at that.
        if ((r[code[at + 2 + AccessWord.address]] + code[at + 2 + AccessWord.offset]) & code[at + 1]) return at;
        at += 2;
        continue;
      case Insn.hostAccess:
        how = code[at + AccessWord.how];
        address = (r[code[at + AccessWord.address]] + code[at + AccessWord.offset]) >>> 0;
        if (address < LOWEST_ADDRESS || address + (1 << (how & 3)) > heap.view.byteLength) return at;
        next = at + AccessWord.addressHigh;
        break;
      case Insn.guestAccess: {
        how = code[at + AccessWord.how];
        const base = r[code[at + AccessWord.address]];
        const offset = code[at + AccessWord.offset];
        const low = (base + offset) | 0;
        let high = r[code[at + AccessWord.addressHigh]];
        if ((base ^ low) < 0) high = (high + (offset >> 31) - (base >> 31)) | 0;
        const tags = code[at + AccessWord.tag];
        if (tags === 0) {
          if (high !== 0 || (low >>> 0) + (1 << (how & 3)) > program.flatSize) return at;
          address = (low + program.flatBase) >>> 0;
        } else {
          const tag = tags + (((low >>> Tlb.pageBits) & (Tlb.entries - 1)) << Tlb.entryWordsLog2);
          const last = (low + (1 << (how & 3)) - 1) | ((1 << Tlb.pageBits) - 1);
          if (r[tag] !== last || r[tag + 1] !== high) return at;
          address = (low + r[(tag & (-1 << Tlb.entryWordsLog2)) + Tlb.addend]) >>> 0;
        }
        next = at + AccessWord.size;
        break;
      }
      default:
        return at;
    }

    // The halves of a big-endian pair come exchanged.
    const { view } = heap;
    const data = code[at + AccessWord.low];
    const isLittle = (how & How.bigEndian) === 0;
    switch (how & How.mask) {
      case How.u8:
        r[data] = view.getUint8(address);
        break;
      case How.s8:
        r[data] = view.getInt8(address);
        break;
      case How.u16:
        r[data] = view.getUint16(address, isLittle);
        break;
      case How.s16:
        r[data] = view.getInt16(address, isLittle);
        break;
      case How.u32:
        r[data] = view.getInt32(address, isLittle);
        break;
      case How.u64:
        r[data] = view.getInt32(address, isLittle);
        r[code[at + AccessWord.high]] = view.getInt32(address + 4, isLittle);
        break;
      case How.store:
        view.setInt8(address, r[data]);
        break;
      case How.store16:
        view.setInt16(address, r[data], isLittle);
        break;
      case How.store32:
        view.setInt32(address, r[data], isLittle);
        break;
      case How.store64:
        view.setInt32(address, r[data], isLittle);
        view.setInt32(address + 4, r[code[at + AccessWord.high]], isLittle);
        break;
    }
    at = next;
  }
}
