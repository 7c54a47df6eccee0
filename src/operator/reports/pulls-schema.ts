import { z } from "zod";
import type { PullsReport } from "../../protocol/pulls.ts";

const MAX_ENTRIES = 1024;

const id = z.string().max(64);
const listOf = <T>(item: z.ZodType<T>) => z.array(item).max(MAX_ENTRIES);

export const pullsReport: z.ZodType<PullsReport> = z.object({
  requests: listOf(z.object({ id, name: z.string().max(4096), by: z.string().max(4096) })),
  cancelled: listOf(id),
  removed: listOf(id),
  uses: listOf(z.object({ id, at: z.int().nonnegative().max(8.64e15) })),
});
