/** Something that a router finds wrong with the keys, Secrets or issuers that `access` names. */
export interface AccessProblem {
  /** One CamelCase word. */
  reason: string;
  message: string;
  /** Callers who should get in are being turned away. */
  refusesCallers: boolean;
}
