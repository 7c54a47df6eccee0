import type { ComponentChildren } from "preact";
import { shortModel, visible } from "../../shared/format.ts";
import { Name } from "../common/name.tsx";
import { Notice } from "../common/notice.tsx";
import type { PlaygroundTurn } from "./conversation.ts";

/** One question, with its answer and where it went. */
export function Turn({ turn, children }: { turn: PlaygroundTurn; children: ComponentChildren }) {
  const { model, question, thinking, answer, state, error, record } = turn;
  return (
    <article class="turn">
      <p class="question" dir="auto">
        {question}
      </p>
      <small>
        <Name of={shortModel(model)} /> {state === "stopped" && <span class="pill">stopped</span>}
      </small>
      {thinking && (
        <details class="soft" open>
          <summary>Thinking, which is not sent back to the model</summary>
          <p dir="auto">{thinking}</p>
        </details>
      )}
      <p class={`reply ${state}`} dir="auto">
        {answer}
      </p>
      {error && <Notice>{visible(error)}</Notice>}
      {record !== undefined && (
        <small class="routing">{record ? visible(record.why) : "The router has no record of this request."}</small>
      )}
      {children}
    </article>
  );
}
