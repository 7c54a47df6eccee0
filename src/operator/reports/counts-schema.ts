import { z } from "zod";
import { COUNTS_FAULTS, type CountsReport } from "../../protocol/counts.ts";

const MAX_MESSAGE_LENGTH = 600;

export const countsReport: z.ZodType<CountsReport> = z.object({
  hasAny: z.boolean(),
  fault: z
    .object({
      reason: z.enum(COUNTS_FAULTS).catch("SaveFailed"),
      message: z.string().transform((text) => text.slice(0, MAX_MESSAGE_LENGTH).toWellFormed()),
    })
    .optional(),
});
