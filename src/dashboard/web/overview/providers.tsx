import type { FleetView } from "../../../protocol/admin.ts";
import type { KeyReport } from "../../../protocol/report.ts";
import { counted, duration } from "../../shared/format.ts";
import { Card } from "../common/card.tsx";

const BREAKERS = {
  closed: { tone: "good", wording: "in use" },
  halfOpen: { tone: "warn", wording: "on trial" },
  open: { tone: "bad", wording: "passed over" },
};
const KEY_TONES = { ready: "good", cooling: "warn", spent: "warn", forbidden: "bad", rejected: "bad" };

export function Providers({ fleet: { providers, at } }: { fleet: FleetView }) {
  return (
    <Card title="Providers">
      <ul class="providers">
        {providers.map(({ name, breaker, usableKeys, keys = [] }) => (
          <li key={name}>
            <h3 class={`light ${usableKeys > 0 ? BREAKERS[breaker].tone : "bad"}`}>{name}</h3>
            <span class="soft">{usableKeys > 0 ? BREAKERS[breaker].wording : "no usable key"}</span>
            {keys.map((key) => (
              <span
                key={key.name}
                class={`pill ${KEY_TONES[key.state]}`}
                title={`${counted(key.running, "request")} running`}
              >
                {key.name} {key.masked} · {stateOf(key, at)}
              </span>
            ))}
          </li>
        ))}
      </ul>
    </Card>
  );
}

const stateOf = ({ state, until = 0 }: KeyReport, now: number): string =>
  state === "cooling" && until > now ? `cooling for ${duration(until - now)}` : state;
