/** Text that is already HTML. Anything else that goes into `html` is escaped. */
export interface Markup {
  readonly markup: string;
}

type Content = string | number | Markup | undefined | Content[];

function render(content: Content): string {
  if (content === undefined) return '';
  if (Array.isArray(content)) return content.map(render).join('');
  if (typeof content === 'object') return content.markup;
  return String(content).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function html(parts: TemplateStringsArray, ...contents: Content[]): Markup {
  return { markup: parts.map((part, i) => part + render(contents[i])).join('') };
}
