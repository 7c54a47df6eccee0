import type { RecentRequest } from "../../../protocol/admin.ts";
import type { Message } from "./chat.ts";

/** Its number changes with the shape of a Conversation, so that a newer page does not read an older one's. */
const STORAGE_ITEM = "ollama-pool.conversation.1";

export interface PlaygroundTurn {
  requestId: string;
  model: string;
  question: string;
  thinking: string;
  answer: string;
  state: "streaming" | "complete" | "stopped" | "failed";
  error?: string;
  /** Null when the router has none, as when the request never reached it. */
  record?: RecentRequest | null;
}

export interface Conversation {
  /** Absent until one is chosen. */
  model?: string;
  system: string;
  draft: string;
  turns: PlaygroundTurn[];
}

/** Every question and answer that the transcript shows, whether or not its turn was completed. */
export function messagesOf(system: string, turns: PlaygroundTurn[]): Message[] {
  const messages = turns.flatMap(({ question, answer }): Message[] => [
    { role: "user", content: question },
    { role: "assistant", content: answer },
  ]);
  return [{ role: "system", content: system } as const, ...messages].filter(({ content }) => content.trim());
}

export function loadConversation(): Conversation {
  const saved = sessionStorage.getItem(STORAGE_ITEM);
  if (saved === null) return { system: "", draft: "", turns: [] };
  const conversation = JSON.parse(saved) as Conversation;
  // A reload ends the request that was under way.
  for (const turn of conversation.turns) if (turn.state === "streaming") turn.state = "stopped";
  return conversation;
}

/** False if the browser has no room for it. */
export function saveConversation(conversation: Conversation): boolean {
  try {
    sessionStorage.setItem(STORAGE_ITEM, JSON.stringify(conversation));
    return true;
  } catch {
    return false;
  }
}
