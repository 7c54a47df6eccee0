import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import type { AdminConnection } from "../common/connection.ts";
import { asError, usePoll } from "../common/use-poll.ts";
import { chat } from "./chat.ts";
import {
  loadConversation,
  messagesOf,
  saveConversation,
  type Conversation,
  type PlaygroundTurn,
} from "./conversation.ts";

const RECORD_EVERY_MS = 500;
/** A record is written a moment after its answer has ended. */
const RECORD_TRIES = 10;

export interface LiveConversation extends Conversation {
  streaming: boolean;
  /** False while it is too large for the browser to keep through a reload. */
  saved: boolean;
  edit: (change: Partial<Conversation>) => void;
  /** The new turn follows `earlier`, and replaces any others. */
  ask: (model: string, question: string, earlier: PlaygroundTurn[]) => Promise<void>;
  stop: () => void;
}

export function useConversation({ client, clientWithId }: AdminConnection): LiveConversation {
  const [conversation, setConversation] = useState(loadConversation);
  const stopper = useRef<AbortController | undefined>(undefined);
  const { system, turns } = conversation;
  const streaming = turns.at(-1)?.state === "streaming";
  const saved = useSaving(conversation, streaming);

  const edit = (change: Partial<Conversation>): void => setConversation((before) => ({ ...before, ...change }));
  const editTurn = (requestId: string, change: Partial<PlaygroundTurn>): void =>
    setConversation((before) => ({
      ...before,
      turns: before.turns.map((turn) => (turn.requestId === requestId ? { ...turn, ...change } : turn)),
    }));

  const ask: LiveConversation["ask"] = async (model, question, earlier) => {
    const { signal } = (stopper.current = new AbortController());
    const requestId = newRequestId();
    const text = { thinking: "", answer: "" };
    const all: PlaygroundTurn[] = [...earlier, { requestId, model, question, ...text, state: "streaming" }];
    edit({ model, turns: all });
    try {
      for await (const piece of chat(clientWithId(requestId), { model, messages: messagesOf(system, all) }, signal)) {
        text.thinking += piece.thinking;
        text.answer += piece.content;
        editTurn(requestId, text);
      }
      editTurn(requestId, { state: "complete" });
    } catch (thrown) {
      editTurn(requestId, signal.aborted ? { state: "stopped" } : { state: "failed", error: asError(thrown).message });
    }
  };

  const id = turns.findLast(({ state, record }) => state !== "streaming" && record === undefined)?.requestId;
  const tries = useRef({ id, count: 0 });
  const findRecord = useCallback(async () => {
    if (id === undefined) return;
    const [record] = (await client.requests({ id })).requests;
    tries.current = { id, count: tries.current.id === id ? tries.current.count + 1 : 1 };
    if (record || tries.current.count >= RECORD_TRIES) editTurn(id, { record: record ?? null });
  }, [client, id]);
  usePoll(findRecord, RECORD_EVERY_MS);

  return { ...conversation, streaming, saved, edit, ask, stop: () => stopper.current?.abort() };
}

/** An answer that streams is saved only if the page is left, and not at each token. */
function useSaving(conversation: Conversation, streaming: boolean): boolean {
  const [saved, setSaved] = useState(true);
  const latest = useRef(conversation);
  latest.current = conversation;
  useEffect(() => {
    if (!streaming) setSaved(saveConversation(conversation));
  }, [conversation, streaming]);
  useEffect(() => {
    const save = (): void => void saveConversation(latest.current);
    addEventListener("pagehide", save);
    return () => removeEventListener("pagehide", save);
  }, []);
  return saved;
}

/** `crypto.randomUUID` is missing from a page that came over plain HTTP. */
const newRequestId = (): string =>
  `playground-${[...crypto.getRandomValues(new Uint32Array(2))].map((part) => part.toString(36)).join("")}`;
