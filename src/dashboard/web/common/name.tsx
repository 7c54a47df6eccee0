import { visible } from "../../shared/format.ts";

/**
 * A name that a client may have chosen. It can neither reorder the text around it nor push it aside. It wraps and is
 * never cut, because long names often differ only in their last characters.
 */
export function Name({ of }: { of: string }) {
  const parts = visible(of).split(/(?<=[/:@])/);
  return <bdi class="name">{parts.map((part, index) => [index > 0 && <wbr />, part])}</bdi>;
}
