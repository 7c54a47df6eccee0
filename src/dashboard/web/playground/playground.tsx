import type { TargetedKeyboardEvent } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { FleetView } from "../../../protocol/admin.ts";
import { shortModel, visible } from "../../shared/format.ts";
import { Card } from "../common/card.tsx";
import { Name } from "../common/name.tsx";
import { Notice } from "../common/notice.tsx";
import { RequestStory } from "../requests/request-story.tsx";
import { Turn } from "./turn.tsx";
import type { LiveConversation } from "./use-conversation.ts";

/** A `select` may cut a longer name short. */
const LONGEST_OPTION = 36;

export function Playground({ conversation, fleet }: { conversation: LiveConversation; fleet: FleetView }) {
  const { turns, draft, streaming, saved, edit, ask, stop } = conversation;
  const model = conversation.model ?? fleet.models.find((name) => !name.includes("embed")) ?? fleet.models[0];
  const last = turns.at(-1);
  const transcript = useRef<HTMLDivElement>(null);
  const composer = useRef<HTMLTextAreaElement>(null);
  useLayoutEffect(() => {
    if (!streaming) return;
    transcript.current?.scrollTo(0, 0);
    transcript.current?.lastElementChild?.lastElementChild?.scrollIntoView({ block: "nearest" });
  }, [last?.requestId]);

  /** Each button is disabled or removed by its own action, which would leave the focus nowhere. */
  const thenCompose = (action: () => unknown) => (): void => {
    action();
    composer.current?.focus({ preventScroll: true });
  };
  const canAsk = !streaming && model !== undefined;
  const send = thenCompose(() => {
    if (!canAsk || !draft.trim()) return;
    void ask(model, draft, turns);
    edit({ draft: "" });
  });
  const sendOnEnter = (event: TargetedKeyboardEvent<HTMLElement>): void => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    send();
  };
  const restart = (
    <button class="small" disabled={streaming || !last} onClick={thenCompose(() => edit({ turns: [] }))}>
      New conversation
    </button>
  );
  const remedies = canAsk && last && last.state !== "complete" && (
    <div class="controls">
      <button class="small" onClick={thenCompose(() => ask(model, last.question, turns.slice(0, -1)))}>
        Retry
      </button>
      <button class="small" onClick={thenCompose(() => edit({ turns: turns.slice(0, -1) }))}>
        Remove
      </button>
      <small>If it stays, it is sent with your next message.</small>
    </div>
  );

  return (
    <div class="columns">
      <Card title="Playground" aside={restart}>
        <div
          ref={transcript}
          class="transcript"
          role="log"
          aria-label="Conversation"
          aria-busy={streaming}
          tabIndex={0}
        >
          {last ? (
            <div>
              {turns.map((turn) => (
                <Turn key={turn.requestId} turn={turn}>
                  {turn === last && remedies}
                </Turn>
              ))}
            </div>
          ) : (
            <p class="empty">
              {canAsk ? "What you send waits in the same queue as any client's request." : "There is no model to ask."}
            </p>
          )}
        </div>
        {!saved && <Notice>This conversation is too large for the browser to keep through a reload.</Notice>}
        <div class="composer">
          <textarea
            ref={composer}
            aria-label="Message"
            placeholder="Enter sends. Shift+Enter adds a line."
            rows={2}
            value={draft}
            onInput={(event) => edit({ draft: event.currentTarget.value })}
            onKeyDown={sendOnEnter}
          />
          {/* Two buttons, so that the second click of a double click on Send does not land on Stop. */}
          <button class="primary" disabled={!canAsk} onClick={send}>
            Send
          </button>
          <button disabled={!streaming} onClick={thenCompose(stop)}>
            Stop
          </button>
        </div>
      </Card>
      <div class="stack">
        <Settings conversation={conversation} model={model} models={fleet.models} />
        {last?.record && (
          <Card title="Last request">
            <RequestStory request={last.record} fleet={fleet} />
          </Card>
        )}
      </div>
    </div>
  );
}

interface SettingsProps {
  conversation: LiveConversation;
  model: string | undefined;
  models: string[];
}

function Settings({ conversation: { system, edit }, model, models }: SettingsProps) {
  return (
    <Card title="Settings">
      <label>
        Model
        <select value={model} onChange={(event) => edit({ model: event.currentTarget.value })}>
          {model && !models.includes(model) && (
            <option value={model}>{visible(shortModel(model))} (no longer listed)</option>
          )}
          {models.map((name) => (
            <option key={name} value={name}>
              {visible(shortModel(name))}
            </option>
          ))}
        </select>
      </label>
      {model && model.length > LONGEST_OPTION && (
        <small>
          <Name of={shortModel(model)} />
        </small>
      )}
      <label>
        System prompt
        <textarea rows={3} value={system} onInput={(event) => edit({ system: event.currentTarget.value })} />
      </label>
    </Card>
  );
}
