import type { FastifyInstance } from "fastify";
import { z } from "zod";
import type { KubeClient } from "../../kube/client.ts";
import { CONFIG_MAP } from "../../kube/kinds.ts";
import { hasStatus } from "../../kube/request.ts";
import { errorText } from "../../log/error-text.ts";
import {
  COUNTS_KEY,
  COUNTS_PATH,
  countsConfigMapName,
  MAX_CHECKPOINT_BYTES,
  type CountsWrite,
  type CountsWriteReply,
} from "../../protocol/counts.ts";
import type { Identity } from "../../protocol/identity.ts";
import { keyOfLabelledOwner, workKey } from "../manifests/owner.ts";
import type { Watches } from "./watches.ts";

const countsWrite: z.ZodType<CountsWrite> = z.object({
  // Without one, the write would replace a text that its router has not seen.
  resourceVersion: z.string().min(1).max(64),
  text: z
    .string()
    .refine((text) => Buffer.byteLength(text) <= MAX_CHECKPOINT_BYTES, `over ${MAX_CHECKPOINT_BYTES} bytes`),
});

/**
 * Lets a router replace one entry of its own resource's ConfigMap of counts. `app` has verified who sends a request.
 * Any replica may write, leader or not, because the API server refuses a write that is based on an older version.
 */
export function addCountsRoute(app: FastifyInstance, kube: KubeClient, watches: Watches): void {
  /** One at a time for each resource, so that no router can use the operator to flood the API server. */
  const beingWritten = new Set<string>();

  app.post(COUNTS_PATH, async (request, reply) => {
    const sender = request.getDecorator<Identity>("sender");
    const owner = workKey(sender.role, sender);
    const parsed = countsWrite.safeParse(request.body);
    if (!parsed.success) return reply.code(400).send({ error: z.prettifyError(parsed.error) });
    const ref = { namespace: sender.namespace, name: countsConfigMapName(sender.name) };
    const configMap = watches.of(CONFIG_MAP).get(ref);
    if (!configMap || keyOfLabelledOwner(configMap) !== owner) {
      return reply.code(404).send({ error: `${sender.role} ${sender.name} has no ConfigMap ${ref.name}` });
    }
    if (beingWritten.has(owner)) return reply.code(409).send({ error: "another write is under way" });

    const { resourceVersion, text } = parsed.data;
    beingWritten.add(owner);
    try {
      const patch = { metadata: { resourceVersion }, data: { [COUNTS_KEY]: text } };
      const { metadata } = await kube.patch(CONFIG_MAP, ref, patch);
      return { resourceVersion: metadata.resourceVersion ?? "" } satisfies CountsWriteReply;
    } catch (error) {
      return reply.code(hasStatus(error, 409) ? 409 : 502).send({ error: errorText(error) });
    } finally {
      beingWritten.delete(owner);
    }
  });
}
