import { hash } from "node:crypto";

/** An amount that counts against one day or month limit, in one period. */
export interface Count {
  id: string;
  amount: number;
  /** The end of the period. */
  expiresAt: number;
  limit: number;
}

/** 66 bits. Ids are short whatever people are called, and what is saved names nobody. */
const ID_LENGTH = 11;

export const countId = (key: string, expiresAt: number): string =>
  hash("sha256", `${expiresAt} ${key}`, "base64url").slice(0, ID_LENGTH);

/** When there is no room for all, the counts to forget are those that are furthest from their limits. */
export function nearestLimitFirst<C extends Count>(counts: Iterable<C>): C[] {
  const fraction = ({ amount, limit }: Count): number => Math.abs(amount) / Math.max(1, limit);
  return [...counts].sort((a, b) => fraction(b) - fraction(a));
}
