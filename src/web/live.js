// Fetches the page again every few seconds, and changes what differs. Focus, open folds and typed text stay as they are.

const stale = document.getElementById('stale');
const icon = document.querySelector('link[rel=icon]');
const outputLines = () => document.getElementById('lines');
let timer;
let turn = 0;
let lastFetchMs = 0;

const isAtEnd = (box) => !box || box.scrollTop + box.clientHeight >= box.scrollHeight - 8;
const scrollToEnd = () => outputLines()?.scrollTo(0, outputLines().scrollHeight);

/** A control never turns into another one, as it may be just under the pointer. */
function isSameNode(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id) return false;
  return old.nodeName !== 'FORM' || old.getAttribute('action') === fresh.getAttribute('action');
}

function updateAttributes(old, fresh) {
  for (const name of old.getAttributeNames())
    if (name !== 'open' && !fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
}

function updateChildren(old, fresh) {
  const children = [...fresh.childNodes];
  const ids = new Set(children.map(({ id }) => id));
  for (const child of [...old.children]) if (child.id && !ids.has(child.id)) child.remove();
  children.forEach((child, i) => {
    const present = old.childNodes[i] ?? null;
    const match = child.id ? [...old.children].find(({ id }) => id === child.id) : present;
    if (match && isSameNode(match, child)) {
      if (match !== present) old.insertBefore(match, present);
      update(match, child);
    } else if (present && !present.id && !child.id) {
      present.replaceWith(child);
    } else {
      old.insertBefore(child, present);
    }
  });
  while (old.childNodes.length > children.length) old.lastChild.remove();
}

function update(old, fresh) {
  if (old.isEqualNode(fresh) || old.nodeName === 'INPUT') return;
  if (old.nodeType === Node.ELEMENT_NODE) {
    updateAttributes(old, fresh);
    updateChildren(old, fresh);
  } else if (fresh.data.startsWith(old.data)) {
    // This keeps a selection in the text.
    old.appendData(fresh.data.slice(old.data.length));
  } else {
    old.data = fresh.data;
  }
}

function show(fresh) {
  const wasAtEnd = isAtEnd(outputLines());
  const focused = document.activeElement;
  document.title = fresh.title;
  updateAttributes(icon, fresh.querySelector('link[rel=icon]'));
  updateAttributes(document.body, fresh.body);
  for (const part of fresh.querySelectorAll('[data-live]')) {
    const old = document.getElementById(part.id);
    if (old) update(old, part);
  }
  if (focused?.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
  if (wasAtEnd) scrollToEnd();
  stale.hidden = true;
}

/** What was last shown may no longer be true, so neither the page nor its tab may go on saying that all is well. */
function showAsStale(cause) {
  const text = `This page is out of date: ${cause}`;
  if (stale.textContent !== text) stale.textContent = text;
  stale.hidden = false;
  icon.href = icon.dataset.stale;
  document.title = `Out of date · ${document.title.split(' · ').at(-1)}`;
}

async function fetchPage() {
  const url = new URL(location.href);
  // Lines that someone has scrolled back to must stay where they are.
  if (!isAtEnd(outputLines())) url.searchParams.set('from', outputLines().dataset.from);
  const response = await fetch(url, { signal: AbortSignal.timeout(20_000) }).catch(() => {
    throw new Error('the server does not answer.');
  });
  if (response.status === 401) throw new Error('the token has changed. Reload the page to enter the new one.');
  const page = new DOMParser().parseFromString(await response.text(), 'text/html');
  if (response.redirected) throw new Error('what it shows is no longer there.');
  if (response.ok && page.getElementById('verdict')) return page;
  throw new Error(page.querySelector('.dialog p')?.textContent ?? `the server answers ${response.status}.`);
}

async function refresh() {
  const own = ++turn;
  const began = performance.now();
  try {
    const page = await fetchPage();
    if (own !== turn) return;
    lastFetchMs = performance.now() - began;
    show(page);
  } catch (error) {
    if (own !== turn) return;
    showAsStale(error.message);
  }
  refreshAfter(usualDelay());
}

/** A page that is slow to make is asked for less often. */
function usualDelay() {
  if (document.hidden) return 30_000;
  return Math.min(30_000, Math.max(document.body.dataset.refresh === 'often' ? 1000 : 3000, 4 * lastFetchMs));
}

function refreshAfter(ms) {
  clearTimeout(timer);
  if (document.body.dataset.refresh) timer = setTimeout(refresh, ms);
}

document.addEventListener('input', ({ target }) => {
  if (target.form?.id !== 'filter') return;
  const given = [...new FormData(target.form)].filter(([, value]) => value);
  history.replaceState(null, '', given.length > 0 ? `?${new URLSearchParams(given)}` : location.pathname);
  refreshAfter(150);
});
document.addEventListener('visibilitychange', () => refreshAfter(0));
scrollToEnd();
refreshAfter(usualDelay());
