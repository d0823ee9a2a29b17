/** Users and groups, as the root's own /etc/passwd and /etc/group have them. */
import { shown } from "../../linux/load/image.ts";
import { giveUp } from "./failure.ts";
import type { ChrootSettings } from "./options.ts";
import type { Tree } from "./tree.ts";

export interface Account {
  readonly user: number;
  readonly group: number;
  readonly groups: readonly number[];
  /** A user that is only a number has none of these. */
  readonly name?: string;
  readonly home?: string;
  readonly shell?: string;
}

/** The fields of each line of a file such as /etc/passwd. */
export const rowsOf = (text: string): string[][] => text.split("\n").map((line) => line.split(":"));

const ID_FIELD = 2;
const isId = (text: string): boolean => /^\d+$/.test(text) && Number(text) < 2 ** 32 - 1;

const rowFor = (rows: readonly string[][], key: string): string[] | undefined =>
  rows.find((row) => row[0] === key && isId(row[ID_FIELD])) ?? rows.find((row) => row[ID_FIELD] === key);

export function findAccount(tree: Tree, settings: ChrootSettings): Account {
  const [users, groups] = ["/etc/passwd", "/etc/group"].map((path) => rowsOf(tree.read(path)));
  function idOf(rows: readonly string[][], kind: string, key: string): number {
    const id = rowFor(rows, key)?.[ID_FIELD] ?? (key === "root" ? "0" : key);
    return isId(id) ? Number(id) : giveUp(`${shown(tree.root)} has no ${kind} "${shown(key)}"`);
  }
  const [userKey, groupKey] = (settings.user ?? "").split(":");
  const user = idOf(users, "user", userKey || "0");
  const [name, , , ownGroup, , home, shell] = rowFor(users, userKey || "0") ?? [];
  const memberships = groups.filter((row) => row[3]?.split(",").includes(name)).map((row) => row[0]);
  return {
    user,
    group: idOf(groups, "group", groupKey || ownGroup || `${user}`),
    groups: (settings.groups ?? (groupKey ? [] : memberships)).map((key) => idOf(groups, "group", key)),
    name,
    home,
    shell,
  };
}
