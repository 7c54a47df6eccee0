interface Props {
  value: string;
  unit?: string;
  /** The time that the value covers. */
  period?: string;
}

export function Figure({ value, unit, period }: Props) {
  return (
    <p class="figure">
      {value} <small>{unit}</small> {period && <small class="period">{period}</small>}
    </p>
  );
}
