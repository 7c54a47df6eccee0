import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { gunzipSync } from "node:zlib";
import { parse } from "csv-parse/sync";
import { z } from "zod";
import type { Random } from "../../../src/cli/load/random.ts";
import { sum } from "../../../src/cli/load/statistics.ts";
import { errorText } from "../../../src/log/error-text.ts";
import { DURATION_MS, type TrafficGenerator } from "./generator.ts";
import { chatModel, MACHINES } from "./hardware.ts";
import type { TrafficRequest } from "./scenario.ts";
import { fourOf, type Shape } from "./shapes.ts";

/** Public traces as traffic, thinned to what four servers can take. docs/performance.md has their sources. */

const CHAT = chatModel("chat-1");
const amount = z.union([z.number(), z.string().trim().min(1).transform(Number)]).pipe(z.number().nonnegative());

function rowsOf<Row>(schema: z.ZodType<Row>, records: unknown[]): Row[] {
  if (records.length === 0) throw new Error("it has no rows");
  return records.map((record, index) => {
    const { data, error } = schema.safeParse(record);
    if (error) throw new Error(`row ${index + 1}, ${error.issues[0]!.path.join(".")}: ${error.issues[0]!.message}`);
    return data;
  });
}

const csvRecords = (text: string): unknown[] => parse(text, { columns: true, skip_empty_lines: true });

/** Ten minutes from anywhere in the trace. Rows with one key are kept or dropped together, to give about this rate. */
function sample<Row extends { at: number }>(rows: Row[], random: Random, rate: number, keyOf: (row: Row) => unknown) {
  const sorted = rows.toSorted((a, b) => a.at - b.at);
  const [first, last] = [sorted[0]!.at, sorted.at(-1)!.at];
  const from = first + random.uniform() * Math.max(0, last - first - DURATION_MS);
  const inWindow = sorted.filter(({ at }) => at >= from && at < from + DURATION_MS);
  const share = (rate * DURATION_MS) / 1000 / inWindow.length;
  const kept = [...Map.groupBy(inWindow, keyOf).values()].filter(() => random.uniform() < share);
  return kept.flat().map((row) => ({ ...row, at: Math.round(row.at - from) }));
}

/** A request that shares nothing with any other. */
interface PlainRow {
  at: number;
  model: string;
  input: number;
  output: number;
}

function plainShape(rows: PlainRow[], amounts: Shape["amounts"]): Shape {
  const counts = [...Map.groupBy(rows, ({ model }) => model)].sort(([, a], [, b]) => b.length - a.length);
  const requestOf = (generator: TrafficGenerator, { at, model, input, output }: PlainRow): TrafficRequest => {
    const prompt = [generator.turn(Math.max(1, input))];
    return { at, model, tenant: generator.anyTenant(), kind: "chat", prompt, outputTokens: Math.max(1, output) };
  };
  return {
    amounts,
    traffic: (generator, rate) => ({
      models: counts.map(([name]) => chatModel(name)),
      requests: sample(rows, generator.random, rate, (row) => row).map((row) => requestOf(generator, row)),
    }),
  };
}

function arena(text: string): Shape {
  const schema = z.object({ time_s: amount, model: z.string().min(1), input_tokens: amount, output_tokens: amount });
  const rows = rowsOf(schema, csvRecords(text)).map((row) => {
    return { at: row.time_s * 1000, model: row.model, input: row.input_tokens, output: row.output_tokens };
  });
  return plainShape(rows, [0.2, 0.4, 0.7]);
}

function azure(text: string): Shape {
  const schema = z.object({ TIMESTAMP: z.coerce.date(), ContextTokens: amount, GeneratedTokens: amount });
  const rows = rowsOf(schema, csvRecords(text)).map((row) => {
    return { at: row.TIMESTAMP.getTime(), model: CHAT.name, input: row.ContextTokens, output: row.GeneratedTokens };
  });
  return plainShape(rows, [0.5, 1, 1.5]);
}

const BLOCK_TOKENS = 512;

/** Each block of a prompt becomes a turn. All prompts begin with one block, so the second tells the conversation. */
function mooncake(text: string): Shape {
  const blocks = z.array(z.number()).min(1);
  const schema = z.object({ timestamp: amount, input_length: amount, output_length: amount, hash_ids: blocks });
  const records = text.split("\n").flatMap((line): unknown[] => (line.trim() ? [JSON.parse(line)] : []));
  const rows = rowsOf(schema, records).map((row) => ({ ...row, at: row.timestamp }));
  const requestOf = ({ at, input_length, output_length, hash_ids }: (typeof rows)[number]): TrafficRequest => ({
    at,
    model: CHAT.name,
    tenant: `user-${(hash_ids[1] ?? 0) % 50}`,
    kind: "chat",
    hasSystemPrompt: hash_ids.length > 1,
    prompt: hash_ids.map((id, index) => ({
      text: `block ${id}`,
      tokens: Math.max(1, Math.min(BLOCK_TOKENS, input_length - index * BLOCK_TOKENS)),
    })),
    outputTokens: Math.max(1, output_length),
  });
  return {
    amounts: [0.4, 0.8, 1.2],
    traffic: ({ random }, rate) => ({
      models: [CHAT],
      servers: fourOf(MACHINES.rtx4090),
      requests: sample(rows, random, rate, ({ hash_ids }) => hash_ids[1]).map(requestOf),
    }),
  };
}

function serveGenRows(text: string) {
  const schema = z.object({ start_s: amount, model: z.string().min(1), client: z.string(), rate: amount });
  return rowsOf(schema, csvRecords(text)).sort((a, b) => a.start_s - b.start_s);
}

const WINDOWS = 10;

/** It has only each client's rate. Ten windows in a row become a minute each, with Poisson arrivals and our lengths. */
function serveGen(text: string): Shape {
  const rows = serveGenRows(text);
  const windows = [...Map.groupBy(rows, ({ start_s }) => start_s).values()];
  const models = new Map([...new Set(rows.map(({ model }) => model))].map((name) => [name, chatModel(name)]));
  return {
    amounts: [0.5, 1, 1.5],
    traffic(generator, rate) {
      const { random } = generator;
      const from = Math.floor(random.uniform() * Math.max(1, windows.length - WINDOWS));
      const chosen = windows.slice(from, from + WINDOWS);
      const scale = (rate * chosen.length) / sum(chosen.flat().map((row) => row.rate));
      const windowMs = DURATION_MS / chosen.length;
      const requests = chosen.flatMap((window, index) =>
        window.flatMap((row) =>
          random
            .arrivals(row.rate * scale, index * windowMs, (index + 1) * windowMs)
            .map((at) => generator.question(at, models.get(row.model)!, 240, `${row.model}-${row.client}`)),
        ),
      );
      return { models: [...models.values()], requests };
    },
  };
}

/** Each format, by a field that its first line names. */
const FORMATS = { hash_ids: mooncake, time_s: arena, ContextTokens: azure, start_s: serveGen };

function readFile<T>(path: string, read: (text: string) => T): T {
  try {
    const bytes = readFileSync(path);
    return read(new TextDecoder().decode(path.endsWith(".gz") ? gunzipSync(bytes) : bytes));
  } catch (error) {
    throw new Error(`The trace ${path} can't be read: ${errorText(error)}`, { cause: error });
  }
}

/** The shape is named after its file. */
export function readTrace(path: string): { name: string; shape: Shape } {
  return readFile(path, (text) => {
    const [, read] = Object.entries(FORMATS).find(([field]) => text.split("\n", 1)[0]!.includes(field)) ?? [];
    if (!read) throw new Error(`its first line names none of ${Object.keys(FORMATS).join(", ")}`);
    return { name: basename(path).replace(/\..*/, ""), shape: read(text) };
  });
}

/** For each model of a ServeGen trace, its requests a second in each ten minutes. A gap keeps the rate before it. */
export function readServeGenRates(path: string): number[][] {
  return [...Map.groupBy(readFile(path, serveGenRows), ({ model }) => model).values()].map((rows) => {
    const rates: number[] = [];
    for (const [window, clients] of Map.groupBy(rows, ({ start_s }) => Math.floor(start_s / 600))) {
      while (rates.length < window) rates.push(rates.at(-1) ?? 0);
      rates.push(sum(clients.map(({ rate }) => rate)));
    }
    return rates;
  });
}
