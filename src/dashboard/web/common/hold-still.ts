/** A list with the class `holds-still` does not move while the pointer or the focus is in it. */
import type { RefObject } from "preact";
import { useEffect } from "preact/hooks";

const LISTS = ".holds-still";

/** The list itself must then keep its rows in their order. */
export const isInUse = (list: Element | null): boolean => list?.matches(":hover, :focus-within") ?? false;

const topInPage = (element: Element): number => element.getBoundingClientRect().top + scrollY;

function isOnScreen(element: Element): boolean {
  const { top, bottom } = element.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

/**
 * Scrolls by as much as the page grows or shrinks above the list in use. Browsers do the like only once a page has been
 * scrolled, and for an element of their own choice.
 */
export function useScrollAnchor(content: RefObject<HTMLElement | null>): void {
  useEffect(() => (content.current ? anchorWithin(content.current) : undefined), []);
}

function anchorWithin(content: HTMLElement): () => void {
  let tops = new Map<Element, number>();
  let scrolled = scrollY;
  // Stands in for what has gone from above the list, when the page can't scroll up any further.
  let spacer = 0;

  const measure = (): void => {
    tops = new Map([...content.querySelectorAll(LISTS)].map((list) => [list, topInPage(list)]));
    scrolled = scrollY;
  };
  const compensate = (): void => {
    const list = content.querySelector(`${LISTS}:hover`) ?? content.querySelector(`${LISTS}:focus-within`);
    const before = list && isOnScreen(list) ? tops.get(list) : undefined;
    if (!list || before === undefined) {
      spacer = 0;
      content.style.marginTop = document.body.style.minHeight = "";
    } else if (Math.abs(topInPage(list) - before) >= 1) {
      const target = scrolled + topInPage(list) - before - spacer;
      spacer = Math.max(0, -target);
      content.style.marginTop = `${spacer}px`;
      document.body.style.minHeight = `${Math.ceil(target) + innerHeight}px`;
      scrollTo(scrollX, target);
    }
    measure();
  };

  const observer = new MutationObserver(compensate);
  observer.observe(content, { subtree: true, childList: true, characterData: true, attributeFilter: ["open"] });
  const listening = new AbortController();
  for (const event of ["scroll", "resize"]) addEventListener(event, measure, { signal: listening.signal });
  return () => {
    observer.disconnect();
    listening.abort();
  };
}
