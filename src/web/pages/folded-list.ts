// A list that stays short however many items it has.

import type { Markup } from '../../views/markup.ts';
import { html } from '../../views/markup.ts';

const MOST_UNFOLDED = 5;
const MOST_LISTED = 100;

/** The first few of a long list, and the rest behind a fold. `beyond` says where those are that do not fit even there. */
export function foldedList<Item>(id: string, items: Item[], row: (item: Item) => Markup, beyond: Markup): Markup {
  const rest = items.slice(MOST_UNFOLDED);
  const unlisted = items.length - MOST_LISTED;
  const fold = html`<details id="${id}-more"><summary>${rest.length} more</summary>
<ul class="rows">${items.slice(MOST_UNFOLDED, MOST_LISTED).map(row)}</ul>
${unlisted > 0 ? html`<p class="faint unlisted">Another ${unlisted} are not listed here. ${beyond}</p>` : undefined}</details>`;
  return html`<div id="${id}" class="card list"><ul class="rows">${items.slice(0, MOST_UNFOLDED).map(row)}</ul>${rest.length > 0 ? fold : undefined}</div>`;
}
