import { z } from "zod";
import { THIS_CLUSTER } from "./defaults.ts";
import { objectName, modelPattern, servedName } from "./fields.ts";
import { limits, price } from "./limits.ts";
import { withRules, type CelRule } from "./rules.ts";

const unanchored = ({ source }: RegExp): string => source.slice(1, -1);

const IPV4_RANGE = `${unanchored(z.regexes.ipv4)}(/(3[0-2]|[12]?[0-9]))?`;
const IPV6_RANGE = `${unanchored(z.regexes.ipv6)}(/(12[0-8]|1[01][0-9]|[1-9]?[0-9]))?`;

const addressRanges = z
  .array(
    z
      .string()
      .max(43)
      .regex(new RegExp(`^(${IPV4_RANGE}|${IPV6_RANGE})$`), "write an IP address, or a range such as 10.0.0.0/8"),
  )
  .max(1000);

const users = z.strictObject({
  limits: limits.optional().describe("Each person's limits. The tenant's own hold over all of its people together."),
  jwtSecret: objectName
    .optional()
    .describe("A Secret with the key that Open WebUI signs its users with. Only a signed user is then believed."),
});

const claim = z.string().min(1).max(253);

const issuer = z.strictObject({
  issuer: z
    .string()
    .max(2048)
    .regex(new RegExp(`^(${THIS_CLUSTER}|https?://[^\\s/]+(/\\S*)?)$`), `write the issuer's URL, or ${THIS_CLUSTER}`)
    .describe(`Its URL, exactly as in its tokens' \`iss\`, or \`${THIS_CLUSTER}\` for this cluster's ServiceAccounts.`),
  audience: z.string().min(1).max(253).describe("What a token's `aud` must include."),
  tenantClaim: claim
    .optional()
    .describe("The claim that names the tenant. Without it, a ServiceAccount's namespace, or else the issuer's host."),
  userClaim: claim
    .optional()
    .describe("The claim that names the person. Without it, a ServiceAccount's name, or else `sub`."),
  tenants: z
    .array(z.string().min(1).max(128))
    .max(200)
    .optional()
    .describe("The only tenants that its tokens may be. `*` stands for any run of characters."),
});

const tenant = z.strictObject({
  name: z
    .string()
    .max(63)
    .regex(/^[^/\s]+( [^/\s]+)*$/, "a tenant's name has no '/', and no space but single ones between words")
    .describe("The tenant's entry in `keysSecret`, or its name in a token."),
  weight: z.int32().min(1).max(1000).default(1).describe("Its share of the tokens while several tenants are waiting."),
  priority: z.enum(["high", "normal", "low"]).default("normal").describe("A higher priority is served first."),
  admin: z
    .boolean()
    .default(false)
    .describe("Whether it may manage models, as `ollama stop` does, and use the admin port."),
  pull: z.boolean().optional().describe("Whether it may pull and remove the models that a pool's `catalog` allows."),
  blocked: z.boolean().default(false).describe("Refuse its keys and tokens."),
  models: z.array(modelPattern).max(100).optional().describe("The only models that it may see and use."),
  limits: limits.optional().describe("Its own limits, in place of `tenantLimits`."),
  users: users.optional().describe("Its keys may say which person they speak for. `{}` is enough."),
});

const modelTerms = z.strictObject({
  name: servedName.describe("For `limits`, the name that clients use. For `price`, that or a backend's name for it."),
  limits: limits.optional().describe("Limits on all tenants' use of it together."),
  price: price.optional().describe("What it costs, for budgets and usage history."),
});

const origin = z
  .string()
  .max(253)
  .regex(/^(\*|[a-z*][-a-z+.*]*:\/\/[^/\s]+)$/, "write an origin with no path, such as https://chat.example.com, or *");

const fields = {
  keysSecret: objectName
    .optional()
    .describe(
      "A Secret with one entry per tenant: its name, and its keys, one a line. Without it or `oidc`, anyone may call.",
    ),
  oidc: z.array(issuer).min(1).max(16).optional().describe("The OpenID Connect issuers whose tokens are let in."),
  tenants: withRules(z.array(tenant).max(200), {
    rule: "self.all(a, self.exists_one(b, a.name == b.name))",
    message: "two tenants have the same name: merge them",
  })
    .optional()
    .describe("Settings for the tenants that differ from the defaults."),
  limits: limits.optional().describe("Limits on all requests together."),
  tenantLimits: limits.optional().describe("Limits for each tenant or, without keys, for each client address."),
  models: withRules(z.array(modelTerms).max(100), {
    rule: "self.all(a, self.exists_one(b, a.name == b.name))",
    message: "two entries name the same model: merge them",
  })
    .optional()
    .describe("Limits and prices for single models."),
  blockedAddresses: addressRanges.optional().describe("Clients to refuse, by address or range."),
  trustedProxies: addressRanges.optional().describe("Proxies whose `X-Forwarded-For` is believed."),
  allowedOrigins: z
    .array(origin)
    .max(100)
    .optional()
    .describe("Web pages that may call, besides those on localhost. `*` stands for any run of characters."),
};

const rightsNeedKeys: CelRule = {
  rule: "has(self.keysSecret) || has(self.oidc) || !has(self.tenants) || self.tenants.all(t, !t.admin && t.priority == 'normal' && !t.blocked && !has(t.models) && !has(t.limits) && !has(t.users) && !(has(t.pull) && t.pull))",
  message: "without keys anyone can claim a tenant's name: set keysSecret or oidc, or give tenants only a weight",
  fieldPath: ".tenants",
};

export const routeAccess = withRules(z.strictObject(fields), rightsNeedKeys);

export const poolAccess = withRules(
  z.strictObject({
    ...fields,
    routes: z.array(objectName).max(100).optional().describe("The ModelRoutes that may use a pool that has keys."),
  }),
  rightsNeedKeys,
);

export type Access = z.output<typeof poolAccess>;
export type OidcIssuer = z.output<typeof issuer>;

/** Whether callers need a key or a token. */
export const needsCredentials = (access: Access | undefined): boolean => Boolean(access?.keysSecret ?? access?.oidc);
