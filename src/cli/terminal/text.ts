import { styleText } from "node:util";
import stringWidth from "string-width";
import { visible } from "../../dashboard/shared/format.ts";

export type Style = "bold" | "dim" | "inverse" | "red" | "yellow" | "green" | "cyan";

/** Any text at all. Only `paint` turns it into what a terminal gets. */
export type TextSpan = string | { text: string; style: Style };
export type TextLine = TextSpan[];

export const styled = (style: Style | undefined, text: string): TextSpan => (style ? { text, style } : text);

const textOf = (span: TextSpan): string => visible(typeof span === "string" ? span : span.text);
const styleOf = (span: TextSpan): Style | undefined => (typeof span === "string" ? undefined : span.style);

export const widthOf = (span: TextSpan): number => stringWidth(textOf(span));

const GRAPHEMES = new Intl.Segmenter();

/** Cuts a span to so many columns, and marks the cut. */
export function clip(span: TextSpan, columns: number): TextSpan {
  if (widthOf(span) <= columns) return span;
  let kept = "";
  let room = columns - 1;
  for (const { segment } of GRAPHEMES.segment(textOf(span))) {
    room -= stringWidth(segment);
    if (room < 0) break;
    kept += segment;
  }
  return styled(styleOf(span), columns > 0 ? `${kept}…` : "");
}

/** The same, in the middle: models and people often differ only at the end of their names. */
export function abridge(span: TextSpan, columns: number): TextSpan {
  if (widthOf(span) <= columns) return span;
  const start = textOf(clip(span, Math.ceil(columns / 3)));
  const graphemes = [...GRAPHEMES.segment(textOf(span))].map(({ segment }) => segment);
  let room = columns - stringWidth(start);
  const cut = graphemes.findLastIndex((grapheme) => (room -= stringWidth(grapheme)) < 0);
  return styled(styleOf(span), start + graphemes.slice(cut + 1).join(""));
}

export interface Canvas {
  columns?: number;
  colours?: boolean;
}

export function paint(line: TextLine, { columns = Infinity, colours = false }: Canvas = {}): string {
  let room = columns;
  const parts = line.map((whole) => {
    const span = clip(whole, room);
    const style = styleOf(span);
    room = span === whole ? room - widthOf(span) : 0;
    return style && colours ? styleText(style, textOf(span), { validateStream: false }) : textOf(span);
  });
  return parts.join("").trimEnd();
}

/** Colours only for a terminal that has them, and whose user has not set NO_COLOR. */
export const hasColours = (): boolean => process.stdout.isTTY && process.stdout.hasColors();
