import type { PulledModel } from "../../../protocol/admin.ts";
import { bytes, counted, duration, shortModel, visible } from "../../shared/format.ts";
import { Name } from "../common/name.tsx";

/** The models that people pulled through the pool's catalog. */
export function PulledModels({ models, now }: { models: PulledModel[]; now: number }) {
  const ago = (at: number): string => `${duration(Math.max(1000, now - at))} ago`;
  const factsOf = ({ bytes: size, by, pulledAt, lastUsedAt }: PulledModel): string =>
    `${bytes(size)} · pulled by ${visible(by)} ${ago(pulledAt)} · ${lastUsedAt ? `used ${ago(lastUsedAt)}` : "not used yet"}`;
  return (
    <details class="pulled">
      <summary>{counted(models.length, "pulled model")}</summary>
      <ul>
        {models.map((pulled) => (
          <li key={pulled.model}>
            <Name of={shortModel(pulled.model)} /> <small>{factsOf(pulled)}</small>
          </li>
        ))}
      </ul>
    </details>
  );
}
