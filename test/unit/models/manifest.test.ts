import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { blobsOf, parseManifest } from "../../../src/models/format/manifest.ts";
import { fakeModel } from "../../integration/models/fake-model.ts";

const model = fakeModel("base");

function withLayer(change: object): Buffer {
  const document = JSON.parse(model.manifest.toString());
  Object.assign(document.layers[1], change);
  return Buffer.from(JSON.stringify(document));
}

describe("a manifest", () => {
  it.each([
    [Buffer.from("<html>"), "is not a JSON object"],
    [Buffer.from('{"manifests":[]}'), "an image index is not a model"],
    [Buffer.from('{"layers":[]}'), "not a GGUF model"],
    [withLayer({ digest: `sha256:${"a".repeat(64)}\n` }), "other than a SHA-256 digest"],
    [withLayer({ digest: `sha512:${"a".repeat(128)}` }), "other than a SHA-256 digest"],
    [withLayer({ size: -1 }), "no size"],
    [withLayer({ size: "1" }), "no size"],
    [withLayer({ size: Number.MAX_SAFE_INTEGER }), "no disk could hold"],
    [withLayer({ mediaType: null }), "no media type"],
  ])("is refused with its fault named (%#)", (bytes, fault) => {
    expect(() => parseManifest(bytes)).toThrow(fault);
  });

  it("is refused as invalid, or names only plain files, whatever a layer holds", () => {
    const change = fc.dictionary(fc.constantFrom("digest", "size", "mediaType"), fc.jsonValue());
    fc.assert(
      fc.property(change, (fields) => {
        let outcome;
        try {
          outcome = blobsOf(parseManifest(withLayer(fields)))
            .map(({ digest, size }) => `${digest} ${size};`)
            .join("");
        } catch (error) {
          outcome = (error as { reason: string }).reason;
        }
        expect(outcome).toMatch(/^(InvalidModel|(sha256:[0-9a-f]{64} \d+;)+)$/);
      }),
    );
  });
});
