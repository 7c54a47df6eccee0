import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { cacheShapeOf } from "../../../src/ollama/cache-shape.ts";
import { cacheBytes, loadedBytes } from "../../../src/protocol/footprint.ts";
import { LLAMA_3B } from "../../support/gguf.ts";

const MiB = 1024 * 1024;

const metadataOf = (architecture: string, values: object) => ({
  "general.architecture": architecture,
  ...Object.fromEntries(Object.entries(values).map(([key, value]) => [`${architecture}.${key}`, value])),
});
/** Twelve layers, each with 1 KiB of cache for a token. */
const BASE = { block_count: 12, embedding_length: 512, "attention.head_count": 4, "attention.head_count_kv": 2 };
const WINDOW = { "attention.sliding_window": 1024 };
const SSM = { "ssm.conv_kernel": 4, "ssm.inner_size": 64, "ssm.state_size": 16, "ssm.group_count": 1 };
const STATE_BYTES = (3 * (64 + 2 * 16) + 16 * 64) * 4;

describe("the shape of a cache", () => {
  it.each([
    { name: "follows the grouped heads", architecture: "llama", values: {}, want: { kvBytesPerToken: 12 * 1024 } },
    {
      name: "follows stated key and value lengths",
      architecture: "llama",
      values: { "attention.key_length": 192, "attention.value_length": 32 },
      want: { kvBytesPerToken: 12 * 2 * 224 * 2 },
    },
    {
      name: "has no values under latent attention",
      architecture: "deepseek2",
      values: { "attention.head_count_kv": 1, "attention.key_length": 576, "attention.key_length_mla": 192 },
      want: { kvBytesPerToken: 12 * 576 * 2 },
    },
    {
      name: "has five sliding layers in six for Gemma 3",
      architecture: "gemma3",
      values: WINDOW,
      want: { kvBytesPerToken: 2 * 1024, windowBytesPerToken: 10 * 1024, windowTokens: 1024 },
    },
    {
      name: "has none for Phi-3, whose window llama.cpp ignores",
      architecture: "phi3",
      values: WINDOW,
      want: { kvBytesPerToken: 12 * 1024 },
    },
    {
      name: "follows listed sliding layers, with their own head length, and leaves out layers that share a cache",
      architecture: "gemma4",
      values: {
        ...WINDOW,
        "attention.sliding_window_pattern": [1, 1, 0, 1, 1, 0, 1, 1, 0, 1, 1, 0],
        "attention.key_length_swa": 64,
        "attention.value_length_swa": 64,
        "attention.shared_kv_layers": 3,
      },
      want: { kvBytesPerToken: 3 * 1024, windowBytesPerToken: 6 * 512, windowTokens: 1024 },
    },
    {
      name: "has three recurrent layers in four for Qwen 3.5",
      architecture: "qwen35",
      values: SSM,
      want: { kvBytesPerToken: 3 * 1024, stateBytesPerSlot: 9 * STATE_BYTES },
    },
    {
      name: "takes a layer with no key heads for recurrent",
      architecture: "granitehybrid",
      values: { ...SSM, block_count: 4, "attention.head_count_kv": [0, 2, 0, 1] },
      want: { kvBytesPerToken: 1024 + 512, stateBytesPerSlot: 2 * STATE_BYTES },
    },
    { name: "is unknown with no heads", architecture: "llama", values: { "attention.head_count": 0 }, want: {} },
  ])("$name", ({ architecture, values, want }) => {
    expect(cacheShapeOf(metadataOf(architecture, { ...BASE, ...values }))).toEqual(want);
  });

  it("has only whole numbers, which a report can carry, whatever the metadata holds", () => {
    const keys = fc.constantFrom(...Object.keys({ ...BASE, ...WINDOW, ...SSM }), "context_length");
    const value = fc.oneof(fc.double(), fc.maxSafeInteger(), fc.nat(64), fc.array(fc.integer()), fc.string());
    fc.assert(
      fc.property(fc.constantFrom("gemma3", "qwen35"), fc.dictionary(keys, value), (architecture, values) =>
        Object.values(cacheShapeOf(metadataOf(architecture, { ...BASE, ...values }))).every(
          (figure) => figure === undefined || (Number.isSafeInteger(figure) && figure >= 0),
        ),
      ),
    );
  });
});

describe("a loaded model", () => {
  const llama = { weightsBytes: 2000 * MiB, companionBytes: 100 * MiB, ...cacheShapeOf(LLAMA_3B) };
  const gemma = { weightsBytes: 2000 * MiB, ...cacheShapeOf(metadataOf("gemma3", { ...BASE, ...WINDOW })) };

  it("takes its files, and a cache for each slot", () => {
    expect(loadedBytes(llama, { context: 4096, slots: 2 })).toBe((2100 + 2 * 448) * MiB);
  });

  it("has no longer a context than it was trained for", () => {
    expect(cacheBytes(llama, { context: 1e6, slots: 1 })).toBe(32 * 448 * MiB);
  });

  it("keeps only a window and a batch in its sliding layers", () => {
    expect(cacheBytes(gemma, { context: 1024, slots: 1 })).toBe(12 * MiB);
    expect(cacheBytes(gemma, { context: 65_536, slots: 1 })).toBe((2 * 64 + 10 * 3) * MiB);
  });
});
