import { ADMIN_API } from "../../../protocol/admin.ts";
import type { AdminClient } from "../../shared/admin-client.ts";

export interface Message {
  role: "system" | "user" | "assistant";
  content: string;
}

export interface Piece {
  content: string;
  thinking: string;
}

interface ChatFrame {
  message?: { content?: string; thinking?: string };
  done?: boolean;
  error?: string;
}

/** The pieces of an answer as they come. It throws unless the answer is complete. */
export async function* chat(
  client: AdminClient,
  body: { model: string; messages: Message[] },
  signal: AbortSignal,
): AsyncGenerator<Piece> {
  const response = await client.post(ADMIN_API.playground, body, signal);
  let complete = false;
  for await (const line of linesOf(response)) {
    const { message, done, error } = JSON.parse(line) as ChatFrame;
    if (error !== undefined) throw new Error(error);
    complete ||= done === true;
    yield { content: message?.content ?? "", thinking: message?.thinking ?? "" };
  }
  if (!complete) throw new Error("the answer was cut off");
}

async function* linesOf({ body }: Response): AsyncGenerator<string> {
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  const next = () =>
    reader?.read().catch((cause: unknown) => {
      throw new Error("the connection to the router was lost", { cause });
    });
  // Safari can't iterate over a stream.
  for (let read = await next(); read && !read.done; read = await next()) {
    const lines = (unfinished + read.value).split("\n");
    unfinished = lines.pop() ?? "";
    yield* lines.filter(Boolean);
  }
}
