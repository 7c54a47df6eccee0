import { describe, expect, it } from "vitest";
import { holderOfToken } from "../../../src/router/access/token-holder.ts";

const ISSUER = { issuer: "https://login.example.com/realms/acme", audience: "llm" };
const GROUPS = { tenantClaim: "groups" };
const ACCOUNT = { sub: "system:serviceaccount:research:notebook", "kubernetes.io": {} };
const LISTED = [{ name: "research" }, { name: "design" }];
const holderOf = (claims, issuer) => holderOfToken({ sub: "u1", ...claims }, { ...ISSUER, ...issuer }, LISTED);

describe("a token's holder", () => {
  it.each([
    ["is its subject, under the issuer's host", {}, {}, "login.example.com u1"],
    ["is a ServiceAccount, under its namespace", ACCOUNT, {}, "research notebook"],
    ["is no ServiceAccount for its name alone", { sub: ACCOUNT.sub }, {}, `login.example.com ${ACCOUNT.sub}`],
    [
      "is in the first listed tenant among its groups",
      { groups: ["all", "design", "research"] },
      GROUPS,
      "research u1",
    ],
    ["is in a listed tenant whose name has another case", { groups: ["Research"] }, GROUPS, "research u1"],
    ["is in one tenant, however its groups are ordered", { groups: ["zoo", "all"] }, GROUPS, "all u1"],
    [
      "is in a group that the issuer may name",
      { groups: ["research", "team-a"] },
      { ...GROUPS, tenants: ["team-*"] },
      "team-a u1",
    ],
    ["has its group without Keycloak's slashes", { groups: "/eng/ml" }, GROUPS, "eng:ml u1"],
    ["is found in a nested claim", { realm: { roles: ["design"] } }, { tenantClaim: "realm.roles" }, "design u1"],
    [
      "is found in a claim that is a URL",
      { "https://a.example/t": "x" },
      { tenantClaim: "https://a.example/t" },
      "x u1",
    ],
  ])("%s", (_, claims, issuer, want) => {
    expect(Object.values(holderOf(claims, issuer)).join(" ")).toBe(want);
  });

  it.each([
    [{}, GROUPS, 'no "groups" claim'],
    [{ groups: [{}, ""] }, GROUPS, 'no "groups" claim'],
    [{}, { userClaim: "constructor.name" }, 'no "constructor.name" claim'],
    [{ email: "a@example.com", email_verified: false }, { userClaim: "email" }, "has not verified"],
    [ACCOUNT, { tenants: ["design"] }, "(research) is not among"],
  ])("of %o under %o is refused", (claims, issuer, cause) => {
    expect(() => holderOf(claims, issuer)).toThrow(
      expect.objectContaining({ status: 403, message: expect.stringContaining(cause) }),
    );
  });
});
