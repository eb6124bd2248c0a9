// Fetches a page again while its <main> is marked as live, and swaps in what has changed.

const INTERVAL_MS = 2000;

async function refresh() {
  const shown = document.querySelector("main[data-live]");
  if (!shown) return;
  const isBusy = document.hidden || !getSelection().isCollapsed;
  if (!isBusy) {
    const main = await fetchMain().catch(() => null);
    document.querySelector("#stale").hidden = main !== null;
    if (main && !main.isEqualNode(shown)) shown.replaceWith(main);
  }
  setTimeout(refresh, INTERVAL_MS);
}

async function fetchMain() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(10 * INTERVAL_MS) });
  if (!response.ok) return null;
  return new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
}

setTimeout(refresh, INTERVAL_MS);
