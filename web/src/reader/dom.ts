/** Building the reader's own elements, in which a publisher's text stays text. */

export type Child = Node | string | false | undefined;

export const present = (children: Child[]) => children.filter((child): child is Node => !!child);

export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...present(children));
  return element;
}

export const p = (...children: Child[]) => h("p", {}, ...children);

export const button = (label: string, act: () => unknown, className = "") =>
  h("button", { type: "button", className, onclick: () => void act() }, label);

/** One of index.html's own elements. */
export function byId<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, id: string) {
  return document.querySelector(`${tag}#${id}`) as HTMLElementTagNameMap[Tag];
}

export const counted = (count: number, noun: string) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function sized(bytes: number): string {
  if (bytes < 1000) return counted(bytes, "byte");
  const [unit, name] = bytes < 999_500 ? [1e3, "kB"] : bytes < 999.5e6 ? [1e6, "MB"] : [1e9, "GB"];
  return `${Number((bytes / unit).toFixed(bytes < 10 * unit ? 1 : 0))} ${name}`;
}
