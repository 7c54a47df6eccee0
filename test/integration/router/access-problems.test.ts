import { rm } from "node:fs/promises";
import { describe, expect, it, onTestFinished } from "vitest";
import { freePort } from "../../../scripts/programs/ports.ts";
import { accessFault, accessValid } from "../../../src/operator/conditions/access.ts";
import { Credentials } from "../../../src/router/access/credentials.ts";
import { keysFolder, log, withKey } from "./harness.ts";

async function judged(keys, fields = {}) {
  const keysDir = await keysFolder(keys);
  const access = { keys: true, routes: [], tenants: [], ...fields };
  const credentials = new Credentials({ access: () => access, keysDir: () => keysDir, secretsDir: keysDir, log });
  onTestFinished(() => credentials.close());
  await credentials.reload();
  return {
    keysDir,
    tenantOf: (key) =>
      credentials.holderOf(withKey(key).headers, access).then(
        ({ tenant }) => tenant,
        ({ status }) => status,
      ),
    status: () => ({
      ...accessValid({ keysSecret: "keys" }, credentials.problems),
      isReady: !accessFault(credentials.problems),
    }),
  };
}

describe("AccessValid", () => {
  it("holds for keys that are in order, and is absent where there are none", async () => {
    const { status } = await judged({ ann: "same\nsame" }, { tenants: [{ name: "ann" }] });
    expect(status()).toEqual({ reason: "Valid", message: expect.any(String), isReady: true });
    expect(accessValid({ tenants: [] }, [])).toBeUndefined();
  });

  it("names both tenants of a shared key, which alone is refused", async () => {
    const { status, tenantOf } = await judged({ ann: "shared\nann-key", bob: "shared", cy: "cy-key" });
    expect(status()).toMatchObject({
      reason: "SharedKey",
      message: expect.stringContaining('"ann" and "bob"'),
      isReady: false,
    });
    expect(status().message).not.toContain("shared");
    expect(await Promise.all(["shared", "ann-key", "cy-key"].map(tenantOf))).toEqual([401, "ann", "cy"]);
  });

  it("says that the keys have gone", async () => {
    const { status, tenantOf, keysDir } = await judged({ ann: "ann-key" });
    await rm(`${keysDir}/ann`);
    await expect.poll(status).toMatchObject({ reason: "NoKeys", isReady: false });
    expect(await tenantOf("ann-key")).toBe(401);
  });

  it("names a tenant that has settings and no key, and leaves Ready alone", async () => {
    const { status } = await judged({ batch: "key" }, { tenants: [{ name: "bacth" }] });
    expect(status()).toMatchObject({
      reason: "TenantWithoutKey",
      message: expect.stringContaining('"bacth"'),
      isReady: true,
    });
  });

  it("names a missing jwtSecret", async () => {
    const { status } = await judged({ webui: "key" }, { tenants: [{ name: "webui", users: { jwtSecret: "jwt" } }] });
    expect(status()).toMatchObject({
      reason: "NoJwtSecret",
      message: expect.stringContaining("Secret jwt"),
      isReady: false,
    });
  });

  it("names an issuer that does not answer, and asks no key of the tenants that it may name", async () => {
    const issuer = `http://127.0.0.1:${await freePort()}`;
    const { status } = await judged(
      {},
      { tokensOnly: true, oidc: [{ issuer, audience: "llm" }], tenants: [{ name: "research" }] },
    );
    const message = expect.stringMatching(`^Could not get the signing keys of ${issuer} .*ECONNREFUSED.* refused.$`);
    await expect.poll(status).toMatchObject({ reason: "IssuerUnreachable", message, isReady: false });
  });
});
