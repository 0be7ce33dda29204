// Fetches the page again every few seconds, and puts in the parts that have changed.

const filter = document.querySelector('input[name=q]');
const stale = document.getElementById('stale');
const shown = new Map(Array.from(document.querySelectorAll('[data-live]'), (part) => [part.id, part.outerHTML]));
let timer;
let turn = 0;

function putIn(part) {
  const old = document.getElementById(part.id);
  if (!old || shown.get(part.id) === part.outerHTML) return;
  const selection = getSelection();
  if (!selection.isCollapsed && old.contains(selection.anchorNode)) return;
  shown.set(part.id, part.outerHTML);
  const focused = old.contains(document.activeElement) ? document.activeElement : null;
  const isAtEnd = scrollY > 0 && scrollY + innerHeight >= document.documentElement.scrollHeight - 4;
  old.replaceWith(part);
  const nameOf = (control) => control.id || control.getAttribute('href');
  if (focused)
    [...part.querySelectorAll('a, button')]
      .find((one) => nameOf(one) === nameOf(focused))
      ?.focus({ preventScroll: true });
  if (isAtEnd && part.id === 'output') scrollTo(0, document.documentElement.scrollHeight);
}

async function refresh() {
  const own = ++turn;
  clearTimeout(timer);
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(20_000) });
    if (!response.ok) throw new Error(`the server answers ${response.status}`);
    const fresh = new DOMParser().parseFromString(await response.text(), 'text/html');
    if (own !== turn) return;
    document.title = fresh.title;
    document.querySelector('h1').textContent = fresh.querySelector('h1').textContent;
    for (const part of fresh.querySelectorAll('[data-live]')) putIn(part);
    stale.hidden = true;
  } catch (error) {
    stale.textContent = `This page is out of date: ${error.message}`;
    stale.hidden = false;
  }
  if (own === turn) later();
}

function later(ms = document.hidden ? 30_000 : document.querySelector('[data-live=often]') ? 1000 : 3000) {
  clearTimeout(timer);
  if (shown.size > 0) timer = setTimeout(refresh, ms);
}

filter?.addEventListener('input', () => {
  history.replaceState(null, '', `?${new URLSearchParams({ q: filter.value })}`);
  later(150);
});
document.addEventListener('visibilitychange', () => later(0));
later();
