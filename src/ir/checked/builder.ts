/**
 * The builder as users get it. It has the raw builder's methods and types, checks every argument, and passes the call
 * on. The translator and the built-in guests use the raw one, and so pay nothing.
 */
import type { Builder } from "../builder.ts";
import { builderMethods, type Method, partMethods } from "./methods.ts";
import { envHandle, type Scope } from "./scope.ts";
import { type CheckedMethod, checkedMethod } from "./signature.ts";
import { checkStateAccess } from "./state-access.ts";

type Part = keyof typeof partMethods;
type RawMethods = Record<string, (...values: unknown[]) => unknown>;

const SCOPE = Symbol("scope");

function prototypeOf(methods: Readonly<Record<string, Method>>, part?: Part): object {
  const prototype: Record<string, unknown> = {};
  for (const [key, method] of Object.entries(methods)) {
    const name = part ? `ir.${part}.${key}` : `ir.${key}`;
    const [signature, run] = typeof method === "string" ? [method, key] : method;
    const reachesHost = signature.includes("base:pointer");
    const callRaw: CheckedMethod = (scope, values) => {
      const { ir } = scope;
      const result = ((part ? ir[part] : ir) as unknown as RawMethods)[run as string](...values);
      if (reachesHost) checkStateAccess(`${name}: offset`, scope.layout, ir.fn, ir.fn.order[ir.fn.opCount - 1]);
      return result;
    };
    let checked: CheckedMethod | undefined;
    prototype[key] = function (this: { [SCOPE]?: Scope } | undefined, ...values: unknown[]): unknown {
      const scope = this?.[SCOPE];
      if (!scope) throw new TypeError(`${name} must be called as a method`);
      checked ??= checkedMethod(name, signature, typeof run === "string" ? callRaw : run);
      return checked(scope, values);
    };
  }
  return prototype;
}

const prototypes: Partial<Record<Part | "ir", object>> = {};

export function checkedBuilder(scope: Scope): Builder {
  const make = (part?: Part): object => {
    prototypes[part ?? "ir"] ??= prototypeOf(part ? partMethods[part] : builderMethods, part);
    const made = Object.create(prototypes[part ?? "ir"] as object);
    made[SCOPE] = scope;
    return made;
  };
  return Object.assign(make(), {
    env: envHandle,
    float: make("float"),
    vector: make("vector"),
    floatVector: make("floatVector"),
    crypto: make("crypto"),
  }) as unknown as Builder;
}
