import type { TargetedKeyboardEvent, TargetedPointerEvent } from "preact";
import { useState } from "preact/hooks";
import { sum } from "../../shared/series.ts";
import { across, areaPath, barsPath, ceiling, linePath, type Values } from "./plot.ts";

export interface Trace {
  name: string;
  /** A class that sets `--tone`. */
  tone: string;
  values: Values;
  filled?: boolean;
}

interface Props {
  title: string;
  /** What one value stands for, such as "in each 5 s". */
  caption?: string;
  /** Bars are stacked. */
  shape: "lines" | "bars";
  /** The name of each step. */
  steps: string[];
  traces: Trace[];
  format: (value: number) => string;
}

/** The pointer or the arrow keys pick a step, whose values then appear in the legend. */
export function Chart({ title, caption, shape, steps, traces, format }: Props) {
  const [choice, setChoice] = useState<{ index: number; step?: string }>();
  const last = steps.length - 1;
  const pick = (target: number): void => {
    const index = Math.max(0, Math.min(last, target));
    setChoice({ index, step: steps[index] });
  };
  // The choice stays with its step as newer ones push that to the left.
  const picked = choice && Math.max(0, steps.lastIndexOf(choice.step ?? "", choice.index));
  const stacked = (count: number): number[] =>
    steps.map((_, index) => sum(traces.slice(0, count).map(({ values }) => values[index] ?? 0)));
  const top = ceiling(shape === "bars" ? stacked(traces.length) : traces.flatMap(({ values }) => values));
  const index = picked ?? last;
  const reading = ({ values }: Trace): string => (values[index] === undefined ? "none" : format(values[index]));
  const readings = traces.map((trace) => `${trace.name} ${reading(trace)}`).join(", ");
  const spoken = last < 0 ? "no values" : `${steps[index]}: ${readings}`;

  const point = ({ clientX, currentTarget }: TargetedPointerEvent<HTMLElement>): void => {
    const { left, width } = currentTarget.getBoundingClientRect();
    pick(Math.floor(((clientX - left) / width) * steps.length));
  };
  const press = (event: TargetedKeyboardEvent<HTMLElement>): void => {
    const target = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: last }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    pick(target);
  };

  return (
    <div class="chart">
      <div class="scale" aria-hidden="true">
        <span>{format(top)}</span>
        <span>{format(top / 2)}</span>
        <span>0</span>
      </div>
      <div
        class="plot"
        role="slider"
        tabIndex={0}
        aria-label={title}
        aria-valuemin={0}
        aria-valuemax={last}
        aria-valuenow={index}
        aria-valuetext={spoken}
        onPointerMove={point}
        onPointerLeave={() => setChoice(undefined)}
        onKeyDown={press}
        onBlur={() => setChoice(undefined)}
      >
        <svg viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
          <path class="grid" d="M0 0h100M0 50h100M0 100h100" />
          {traces.map(({ name, tone, values, filled }, below) => (
            <g key={name} class={tone}>
              {shape === "bars" && <path class="bars" d={barsPath(values, stacked(below), top)} />}
              {filled && <path class="area" d={areaPath(values, top)} />}
              {shape === "lines" && <path class="line" d={linePath(values, top)} />}
            </g>
          ))}
          {picked !== undefined && <path class="cursor" d={`M${across(picked, steps.length)} 0v100`} />}
        </svg>
      </div>
      <div class="span" aria-hidden="true">
        <span>{steps[0]}</span>
        {picked === undefined ? <span>{caption}</span> : <b>{steps[picked]}</b>}
        <span>{steps[last]}</span>
      </div>
      <ul class="legend">
        {traces.map((trace) => (
          <li key={trace.name} class={trace.tone}>
            {trace.name} {picked !== undefined && <b>{reading(trace)}</b>}
          </li>
        ))}
      </ul>
    </div>
  );
}
