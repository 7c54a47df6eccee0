import type { Instance } from "./instance.ts";
import type { PodTable } from "./pod-table.ts";
import type { PodInfo } from "./pod.ts";

/**
 * The accepting pods, starting with the one whose loss would disturb the fewest requests. The lead comes late, as what
 * it has learned would go with it.
 */
export function podsByExpendability(pods: PodTable, lead: string | undefined, now: number): string[] {
  const holdsOnlyDiskCopy = (pod: PodInfo): boolean =>
    pod.models.values().some((name) => pods.offering(name).size === 1);
  const disturbed = (pod: PodInfo): number =>
    pod.instances.values().reduce((sum, instance) => sum + missed(instance, now) + reread(instance, now), pod.running);
  return [...pods]
    .filter((pod) => pod.accepting)
    .map((pod) => ({
      name: pod.name,
      needed: Number(holdsOnlyDiskCopy(pod)),
      leads: Number(pod.name === lead),
      disturbed: disturbed(pod),
    }))
    .sort((a, b) => a.needed - b.needed || a.leads - b.leads || a.disturbed - b.disturbed)
    .map(({ name }) => name);
}

/** What its live conversations would have to read again elsewhere, counted in requests of the usual length. */
function reread({ cache, runner, speed }: Instance, now: number): number {
  const tokens = cache.turns.reduce((sum, turn) => sum + turn.tokens * runner.mix.chanceOfReuse(turn, now), 0);
  return (tokens * speed.read.ms) / runner.serviceMs;
}

/**
 * Those who would wait while it is loaded elsewhere. The load itself counts as half a request, or two if it is sure.
 */
function missed({ runner }: Instance, now: number): number {
  if (runner.countInstances() > 1) return 0;
  return (runner.keptWarmAs === undefined ? 0.5 : 2) + runner.arrivals.rate(now) * runner.loadMs;
}
