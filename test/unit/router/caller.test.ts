import { describe, expect, it } from "vitest";
import { admitAddress, openCaller } from "../../../src/router/access/caller.ts";
import { policyOf } from "../../../src/router/access/policy.ts";

describe("with no keys, the tenant", () => {
  const access = { keys: false, routes: [], tenants: [{ name: "ops", weight: 3, priority: "high", admin: true }] };
  const identify = (headers) => openCaller(headers, "192.0.2.1", false, policyOf(access));

  it.each([
    [{ "x-user-id": "u", "x-openwebui-user-id": "w" }, "u"],
    [{ "x-openwebui-user-id": "w" }, "w"],
    [{}, "192.0.2.1"],
    [{ "x-user-id": Buffer.from("Zoë Müller").toString("latin1") }, "Zoë Müller"],
    [{ "x-user-id": "Zoë Müller" }, "Zoë Müller"],
    [{ "x-user-id": "Zoe%CC%88 M%C3%BCller" }, "Zoë Müller"],
    [{ "x-user-id": "ann%40example.com" }, "ann@example.com"],
    [{ "x-openwebui-user-name": "Jos%C3%A9 O%27Hara" }, "José O'Hara"],
    [{ "x-openwebui-user-name": "a%0Ab%1B" }, "a b"],
    [{ "x-openwebui-user-name": "100%" }, "100%"],
  ])("of %o is %s", (headers, name) => expect(identify(headers).tenant.name).toBe(name));

  it("gets a claimed name's weight, but not its priority or rights", () => {
    expect(identify({ "x-user-id": "ops" })).toMatchObject({
      account: "192.0.2.1",
      tenant: { name: "ops", weight: 3, priority: "normal" },
      admin: false,
    });
  });
});

describe("a client's address", () => {
  const policy = policyOf({ keys: false, routes: [], tenants: [], trustedProxies: ["10.0.0.0/8", "2001:db8::/32"] });

  it.each([
    ["is the peer's own, if that is no trusted proxy", "192.0.2.1", "198.51.100.7", "192.0.2.1"],
    ["is the last that a trusted proxy vouches for", "10.0.0.1", "203.0.113.9, 198.51.100.7, 10.1.1.1", "198.51.100.7"],
    ["loses its port and its IPv6 wrapping", "::ffff:10.0.0.1", "198.51.100.7:4711, [2001:db8::1]:80", "198.51.100.7"],
    ["is never text that is no address", "10.0.0.1", "unknown", "10.0.0.1"],
  ])("%s", (_, peer, forwarded, want) => {
    expect(admitAddress({ "x-forwarded-for": forwarded }, peer, policy)).toBe(want);
  });
});
