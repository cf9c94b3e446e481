// Keeps a page current. Everything works without it, by reloading.

/** When the content on show arrived. */
let shownAt = performance.now();

/**
 * Writes the same as `time_left` in src/web/view/cell.rs.
 * @param {number} left In seconds, and negative if late.
 * @returns {string}
 */
function timeLeft(left) {
  const way = left < 0 ? "late" : "left";
  const minutes = Math.floor(Math.abs(left) / 60);
  const hours = Math.floor(minutes / 60);
  if (left > -3600 && left <= 5400) return `${minutes}:${String(Math.abs(left) % 60).padStart(2, "0")} ${way}`;
  return hours < 48 ? `${hours} h ${minutes % 60} min ${way}` : `${Math.floor(hours / 24)} days ${way}`;
}

/** @returns {void} */
function countDown() {
  for (const clock of document.querySelectorAll("[data-seconds]")) {
    const left = Number(clock.getAttribute("data-seconds")) - Math.floor((performance.now() - shownAt) / 1000);
    clock.textContent = timeLeft(left);
  }
}

/**
 * Replaces the parts that have changed, but none that someone is filling in.
 * @param {HTMLElement} shown
 * @param {HTMLElement} fresh
 * @returns {void}
 */
function update(shown, fresh) {
  const old = [...shown.children];
  /** @type {(part: Element) => string | null | undefined} */
  const name = (part) => part.querySelector("h2")?.firstChild?.textContent ?? part.classList[0];
  /** @type {(part: Element) => boolean} */
  const isInUse = (part) =>
    part.querySelector(".problem") !== null ||
    [...part.querySelectorAll("input")].some((input) => input === document.activeElement || input.value !== input.defaultValue);
  const focused = document.activeElement;
  const parts = [...fresh.children].map((part) => {
    const before = old.find((other) => name(other) === name(part));
    if (!before || !(isInUse(before) || before.isEqualNode(part))) return part;
    // The clocks of a part that stays must count from now too, or they would show more time than is left.
    const clocks = part.querySelectorAll("[data-seconds]");
    const kept = before.querySelectorAll("[data-seconds]");
    if (kept.length === clocks.length) kept.forEach((clock, at) => clock.replaceWith(clocks[at]));
    return before;
  });
  for (const part of old) if (!parts.includes(part)) part.remove();
  parts.forEach((part, at) => {
    if (shown.children[at] !== part) shown.insertBefore(part, shown.children[at] ?? null);
  });
  if (focused && !focused.isConnected) {
    /** @type {(element: Element) => string} */
    const identity = (element) => (element.closest("form") ?? element).outerHTML;
    const twin = [...shown.querySelectorAll("a, button")].find((other) => identity(other) === identity(focused));
    if (twin instanceof HTMLElement) twin.focus({ preventScroll: true });
  }
  shown.dataset.pulse = fresh.dataset.pulse;
  shownAt = performance.now();
}

/**
 * @param {HTMLElement} main
 * @returns {Promise<void>}
 */
async function follow(main) {
  let isOffline = false;
  try {
    const signal = AbortSignal.timeout(10_000);
    const pulse = await fetch("/pulse", { signal });
    if (pulse.redirected) return location.reload();
    isOffline = !pulse.ok;
    if (pulse.ok && (await pulse.text()) !== main.dataset.pulse) {
      const page = await fetch(location.href, { signal });
      const fresh = new DOMParser().parseFromString(await page.text(), "text/html").querySelector("main");
      isOffline = !page.ok;
      if (page.ok && fresh) update(main, fresh);
    }
  } catch {
    isOffline = true;
  }
  document.getElementById("offline")?.toggleAttribute("hidden", !isOffline);
  countDown();
  setTimeout(() => follow(main), 1000);
}

// A refused form comes back at its action's address, from which its page could not be loaded again.
const address = document.querySelector("main")?.dataset.address;
if (address) history.replaceState(null, "", address);

// On a narrow screen the tabs scroll, and the current one may be out of sight.
const tab = document.querySelector("header nav [aria-current]");
if (tab instanceof HTMLElement) tab.parentElement?.scrollTo({ left: tab.offsetLeft - innerWidth / 2 });

// A slash goes to the search, unless it is typed into a field.
const search = document.querySelector("header .search input");
if (search instanceof HTMLInputElement) {
  search.placeholder = "Search ( / )";
  search.setAttribute("aria-keyshortcuts", "/");
  document.addEventListener("keydown", (event) => {
    const isTyping = event.target instanceof Element && event.target.matches("input, select, textarea");
    if (event.key !== "/" || event.ctrlKey || event.metaKey || isTyping) return;
    event.preventDefault();
    search.focus();
  });
}

const live = document.querySelector("main[data-pulse]");
if (live instanceof HTMLElement) follow(live);
