import type { FleetView, ProviderState } from "../../../protocol/admin.ts";
import { visible } from "../../shared/format.ts";
import { healthOf, keyText } from "../../shared/providers.ts";
import { Card } from "../common/card.tsx";

const HEALTH_TONES = { ok: "good", degraded: "warn", down: "bad" };
const KEY_TONES = { ready: "good", cooling: "warn", rejected: "bad", forbidden: "bad", spent: "bad" };

export function Providers({ fleet: { providers, at } }: { fleet: FleetView }) {
  return (
    <Card title="Providers">
      <ul class="providers">
        {providers.map((provider) => (
          <Provider key={provider.name} provider={provider} now={at} />
        ))}
      </ul>
    </Card>
  );
}

function Provider({ provider, now }: { provider: ProviderState; now: number }) {
  const { level, text } = healthOf(provider);
  return (
    <li>
      <h3 class={`light ${HEALTH_TONES[level]}`}>{provider.name}</h3>
      <span class="soft">{visible(text)}</span>
      {provider.keys?.map((key) => (
        <span key={key.name} class={`pill ${KEY_TONES[key.state]}`}>
          {key.name} {key.masked} · {visible(keyText(key, now))}
          {key.running > 0 && ` · ${key.running} running`}
        </span>
      ))}
    </li>
  );
}
