import type { TargetedSubmitEvent } from "preact";
import { useState } from "preact/hooks";
import { Choice } from "../common/choice.tsx";
import { BY_DATES, dayAt, periodOptions, USUAL_PERIOD, type DateRange, type PeriodChoice } from "./periods.ts";

const ZONE_ITEM = "ollama-pool.time-zone";
const OWN_ZONE = new Intl.DateTimeFormat().resolvedOptions().timeZone;
const ZONES = Object.fromEntries(["UTC", OWN_ZONE, ...Intl.supportedValuesOf("timeZone")].map((zone) => [zone, zone]));

/** UTC until another zone is chosen, since monthly limits are counted in it. */
export function usualPeriod(now: number): PeriodChoice {
  const timeZone = ZONES[localStorage.getItem(ZONE_ITEM) ?? ""] ?? "UTC";
  const today = dayAt(now, timeZone);
  return { name: USUAL_PERIOD, dates: { first: `${today.slice(0, 7)}-01`, last: today }, timeZone };
}

interface Props {
  period: PeriodChoice;
  today: string;
  onChange: (period: PeriodChoice) => void;
}

export function PeriodPicker({ period, today, onChange }: Props) {
  const chooseZone = (timeZone: string): void => {
    localStorage.setItem(ZONE_ITEM, timeZone);
    onChange({ ...period, timeZone });
  };
  return (
    <>
      <Choice
        label="Period"
        options={periodOptions(today)}
        value={period.name}
        onChange={(name) => onChange({ ...period, name })}
      />
      {period.name === BY_DATES && <Dates shown={period.dates} onSubmit={(dates) => onChange({ ...period, dates })} />}
      <Choice label="Time zone" options={ZONES} value={period.timeZone} onChange={chooseZone} />
    </>
  );
}

/** A form, because a date passes through the years 2, 20 and 202 while it is typed. */
function Dates({ shown, onSubmit }: { shown: DateRange; onSubmit: (dates: DateRange) => void }) {
  const [dates, setDates] = useState(shown);
  const submit = (event: TargetedSubmitEvent<HTMLFormElement>): void => {
    event.preventDefault();
    onSubmit(dates);
  };
  const field = (label: string, end: keyof DateRange, min: string) => (
    <label>
      {label}
      <input
        type="date"
        required
        min={min}
        max="2099-12-31"
        value={dates[end]}
        onInput={({ currentTarget }) => setDates({ ...dates, [end]: currentTarget.value })}
      />
    </label>
  );
  return (
    <form class="dates" onSubmit={submit}>
      {field("First day", "first", "2000-01-01")}
      {field("Last day", "last", dates.first)}
      <button>Show</button>
    </form>
  );
}
