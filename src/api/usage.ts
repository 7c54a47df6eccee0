import { z } from "zod";
import { objectName } from "./fields.ts";
import { quantity } from "./quantity.ts";

export const usage = z
  .strictObject({
    urlSecret: objectName.describe(
      "A Secret whose `uri` entry is `postgresql://user:password@host/database`. A `ca.crt` entry is trusted for TLS.",
    ),
    retentionDays: z.int().min(1).max(36_500).default(90).describe("Older requests are deleted."),
    spoolBytes: quantity.default("64Mi").describe("The most that a router keeps on disk while the database is down."),
  })
  .describe("Keeps a row for each request in PostgreSQL. Prompts and answers are never stored.");
