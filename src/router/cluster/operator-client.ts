import { lookup } from "node:dns/promises";
import { isIPv6 } from "node:net";
import type { Dispatcher } from "undici";

/** How a router reaches the operator. */
export interface OperatorAccess {
  /** `host:port` of its headless Service. */
  target: string | undefined;
  token: () => string;
  dispatcher: Dispatcher;
}

/** One for each replica. */
export async function operatorOrigins(target: string): Promise<string[]> {
  const { hostname, port } = new URL(`http://${target}`);
  const found = await lookup(hostname, { all: true });
  return found.map(({ address }) => `http://${isIPv6(address) ? `[${address}]` : address}:${port}`);
}

export async function postToOperator(
  { token, dispatcher }: OperatorAccess,
  url: string,
  value: object,
  timeoutMs: number,
): Promise<{ statusCode: number; text: string }> {
  const { origin, pathname } = new URL(url);
  const { statusCode, body } = await dispatcher.request({
    origin,
    path: pathname,
    method: "POST",
    headers: { authorization: `Bearer ${token()}`, "content-type": "application/json" },
    body: JSON.stringify(value),
    signal: AbortSignal.timeout(timeoutMs),
  });
  return { statusCode, text: await body.text() };
}
