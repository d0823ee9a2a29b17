/** Things in order of address. They are kept in short runs, so that an insertion or a removal moves only a few. */

const LONGEST_RUN = 512;

/** How many of some things, which are in order, lie at or below an address. */
function countUpTo<T>(things: readonly T[], address: number, addressOf: (thing: T) => number): number {
  let low = 0;
  for (let high = things.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (addressOf(things[middle]) <= address) low = middle + 1;
    else high = middle;
  }
  return low;
}

interface Placed {
  readonly address: number;
}

const own = ({ address }: Placed): number => address;
const ofFirst = (run: readonly Placed[]): number => run[0].address;

export class AddressList<T extends Placed> {
  /** None is empty. */
  private readonly runs: T[][] = [];

  add(thing: T): void {
    const { runs } = this;
    if (runs.length === 0) {
      runs.push([thing]);
      return;
    }
    const index = Math.max(0, countUpTo(runs, thing.address, ofFirst) - 1);
    const run = runs[index];
    run.splice(countUpTo(run, thing.address, own), 0, thing);
    if (run.length > LONGEST_RUN) runs.splice(index + 1, 0, run.splice(LONGEST_RUN / 2));
  }

  /** The thing has to be in the list. */
  delete({ address }: T): void {
    const index = countUpTo(this.runs, address, ofFirst) - 1;
    const run = this.runs[index];
    run.splice(countUpTo(run, address, own) - 1, 1);
    if (run.length === 0) this.runs.splice(index, 1);
  }

  /** The last thing at or below an address. */
  atOrBelow(address: number): T | undefined {
    const run: T[] | undefined = this.runs[countUpTo(this.runs, address, ofFirst) - 1];
    return run?.[countUpTo(run, address, own) - 1];
  }

  toArray(): T[] {
    return this.runs.flat() as T[];
  }
}
