import { abridge, styled, widthOf, type TextLine, type TextSpan } from "./text.ts";

/** Its head and then its rows. Every column but the last is cut to `widest`. */
export function table(heads: string[], body: TextSpan[][], widest = Infinity): TextLine[] {
  const last = heads.length - 1;
  const rows = [heads.map((head) => styled("dim", head)), ...body].map((row) =>
    row.map((cell, column) => (column === last ? cell : abridge(cell, widest))),
  );
  const widths = heads.slice(0, last).map((_, column) => Math.max(...rows.map((row) => widthOf(row[column] ?? ""))));
  return rows.map((row) =>
    row.flatMap((cell, column) => {
      const width = widths[column];
      return width === undefined ? [cell] : [cell, " ".repeat(width - widthOf(cell) + 2)];
    }),
  );
}

export const indented = (lines: TextLine[]): TextLine[] => lines.map((line) => ["  ", ...line]);

/** With a blank line between each two, and none for an empty one. */
export const paragraphs = (...blocks: TextLine[][]): TextLine[] =>
  blocks.filter((block) => block.length > 0).flatMap((block, index) => (index === 0 ? block : [[], ...block]));
