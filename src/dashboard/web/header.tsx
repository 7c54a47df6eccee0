import type { FleetView } from "../../protocol/admin.ts";
import type { AdminConnection } from "./common/connection.ts";
import { ThemeChoice } from "./theme-choice.tsx";

export const VIEWS = ["Overview", "Requests", "Usage", "Playground"] as const;
export type View = (typeof VIEWS)[number];

const CONTACTS = { Live: "good", "Not answering": "warn", "Not connected": "bad" };

interface Props {
  fleet: FleetView | undefined;
  view: View;
  /** Absent until the first answer. */
  contact: keyof typeof CONTACTS | undefined;
  connection: AdminConnection;
}

export function Header({ fleet, view, contact, connection }: Props) {
  return (
    <header class="masthead">
      <h1>
        <img src="icon.svg" alt="" width="26" height="26" />
        ollama-pool
        {fleet && <span class="subject">{fleet.name}</span>}
      </h1>
      <nav aria-label="Views">
        {VIEWS.map((name) => (
          <a key={name} href={`#${name.toLowerCase()}`} aria-current={name === view ? "page" : undefined}>
            {name}
          </a>
        ))}
      </nav>
      <div class="tools">
        {contact && <span class={`light ${CONTACTS[contact]}`}>{contact}</span>}
        <ThemeChoice />
        {connection.hasKey && <button onClick={() => connection.setKey(undefined)}>Forget key</button>}
      </div>
    </header>
  );
}
