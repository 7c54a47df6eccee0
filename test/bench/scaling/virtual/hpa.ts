import type { V2HorizontalPodAutoscalerSpec } from "@kubernetes/client-node";

export const HPA_PERIOD_MS = 15_000;
const TOLERANCE = 0.1;

/** Kubernetes' controller, for AverageValue metrics of an object, and with its default policies. */
export class ModelledHpa {
  #recommendations: { at: number; replicas: number }[] = [];

  sync(spec: V2HorizontalPodAutoscalerSpec, totals: Record<string, number>, current: number, now: number): number {
    const { minReplicas = 1, maxReplicas, metrics = [], behavior } = spec;
    if (current === 0) return 0;
    const proposals = metrics.map(({ object }) => {
      const pods = totals[object!.metric.name]! / Number(object!.target.averageValue);
      return Math.abs(pods / current - 1) <= TOLERANCE ? current : Math.ceil(pods);
    });
    const within = (seconds: number) => this.#recommendations.filter(({ at }) => at >= now - seconds * 1000);
    const [upSeconds, downSeconds] = [
      behavior?.scaleUp?.stabilizationWindowSeconds ?? 0,
      behavior?.scaleDown?.stabilizationWindowSeconds ?? 300,
    ];
    this.#recommendations = [
      ...within(Math.max(upSeconds, downSeconds)),
      { at: now, replicas: Math.max(...proposals) },
    ];
    const least = Math.min(...within(upSeconds).map(({ replicas }) => replicas));
    const most = Math.max(...within(downSeconds).map(({ replicas }) => replicas));
    const stabilised = Math.min(Math.max(current, least), most, Math.max(2 * current, current + 4));
    return Math.min(Math.max(stabilised, minReplicas), maxReplicas);
  }
}
