import type { LoadedModel, PodState } from "../../../protocol/admin.ts";
import { about, bytes, counted, shortModel, speedOf, visible, whole } from "../../shared/format.ts";
import { sum } from "../../shared/series.ts";
import { Name } from "../common/name.tsx";

/** More slots than this are written as a number. */
const MOST_PIPS = 8;

interface Props {
  pod: PodState;
  leads: boolean;
  standalone: boolean;
  hueOf: (model: string) => string;
}

export function Pod({ pod, leads, standalone, hueOf }: Props) {
  const { name, phase, loading, memoryBytes, maxLoadedModels, models, ollamaVersion } = pod;
  const loaded = pod.loaded.toSorted((a, b) => a.model.localeCompare(b.model));
  const used = sum(loaded.map((model) => model.bytes));
  const inMemory = memoryBytes
    ? `${bytes(used)} of ${bytes(memoryBytes)}`
    : `${loaded.length} of ${counted(maxLoadedModels, "model")}`;
  // Where the memory is unknown, the bar shows the places for models.
  const shareOf = (model: LoadedModel): number => (memoryBytes ? model.bytes / memoryBytes : 1 / maxLoadedModels);

  return (
    <article class={`pod ${phase}`} aria-label={name}>
      <header>
        <h3 class={phase === "ready" ? "light good" : "light bad"}>
          <Name of={name} />
        </h3>
        {leads && !standalone && <span class="pill">lead</span>}
        {pod.outside && !standalone && <span class="pill">outside</span>}
        {phase !== "ready" && <span class="pill bad">{phase}</span>}
      </header>
      <div class="bar memory" aria-hidden="true">
        {loaded.map((model) => (
          <span key={model.model} class={hueOf(model.model)} style={{ width: `${100 * shareOf(model)}%` }} />
        ))}
        {loading && <span class={`${hueOf(loading)} arriving`} />}
      </div>
      <ul>
        {loaded.map((model) => (
          <li key={model.model} class={hueOf(model.model)}>
            <Name of={shortModel(model.model)} />
            <Slots {...model} />
            <small>{detailsOf(model)}</small>
            <Speed model={model} />
          </li>
        ))}
        {loading && (
          <li class={hueOf(loading)}>
            <Name of={shortModel(loading)} />
            <small>loading…</small>
          </li>
        )}
      </ul>
      {pod.problem !== undefined && <p class="soft">{visible(pod.problem)}</p>}
      {/* What an unavailable one has in memory is not known. */}
      {phase !== "unavailable" && loaded.length === 0 && !loading && <p class="soft">Nothing in memory</p>}
      <details>
        <summary>
          {phase !== "unavailable" && `${inMemory} loaded · `}
          {models.length} on disk
        </summary>
        {ollamaVersion && <p>Ollama {visible(ollamaVersion)}</p>}
        {models.toSorted().map((model) => (
          <p key={model}>
            <Name of={shortModel(model)} />
          </p>
        ))}
      </details>
    </article>
  );
}

function detailsOf({ bytes: size, gpuBytes, contextLength }: LoadedModel): string {
  const share = gpuBytes < size ? `, ${Math.floor((100 * gpuBytes) / size)}% on the GPU` : "";
  const memory = bytes(size) + (gpuBytes === 0 ? " on the CPU" : share);
  return contextLength ? `${memory} · context ${whole(contextLength)}` : memory;
}

function Speed({ model }: { model: LoadedModel }) {
  const speed = speedOf(model);
  return speed === undefined ? null : <small>Tokens/s {about(speed)}</small>;
}

function Slots({ running, slots }: LoadedModel) {
  return (
    <span class="slots" role="img" aria-label={`${running} of ${counted(slots, "slot")} busy`}>
      {slots > MOST_PIPS
        ? `${running}/${slots}`
        : Array.from({ length: slots }, (_, slot) => <i key={slot} class={slot < running ? "busy" : undefined} />)}
    </span>
  );
}
