// The cbmr widget: <script src=".../widget.js" data-key="..." async></script> and <cbmr-slate item="..."></cbmr-slate>.
// Partners write the titles and links, so nothing from the service is ever parsed as HTML.
(() => {
  "use strict";
  const script = document.currentScript;
  if (!script || customElements.get("cbmr-slate")) return;

  const TIMEOUT_MS = 4000;
  // Seen means half of it on screen for a second.
  const SEEN_SHARE = 0.5;
  const SEEN_MS = 1000;
  const STORE = "cbmr_refs";
  const MOST_REFS = 100;
  const VIEWED_STORE = "cbmr_recent";
  const KEEPS_VIEWED = script.dataset.recent !== "off";
  // The service refuses a request that is past one of these.
  const MOST_IN_CART = 100;
  const MOST_RECENT = 20;
  const ID_CHARS = 255;
  const KEEP_MS = 86400000 * (Number(script.dataset.days) || 30);

  // The service fills it in while it has sealed partners.
  const REGULATOR = script.dataset.regulator ?? /* regulator */ null;
  const KEY_WAIT_MS = 1500;
  const SILENCE_MS = 500;
  // A key is vouched for an hour.
  const KEY_MS = 3000000;

  async function post(path, body) {
    const response = await fetch(new URL(path, script.src), {
      method: "POST",
      headers: { Authorization: `Bearer ${script.dataset.key}`, "Content-Type": "application/json" },
      body: JSON.stringify(body),
      credentials: "omit",
      // A click's report must outlive the page.
      keepalive: path === "feedback",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch((error) => {
      throw new Error(`${error.message}. The service is away, or CBMR_ALLOWED_ORIGINS lacks ${location.origin}.`);
    });
    const answer = await response.json();
    if (!response.ok) throw new Error(answer.detail);
    return answer;
  }

  const complain = (error) => console.warn(`cbmr: ${error.message}`);

  function report(type, refs) {
    post("feedback", { event_id: `${type}-${refs[0]}`, type, items: refs.map((ref) => ({ ref })) }).catch(complain);
  }

  // The refs that shoppers arrived with, by item. Storage may be off, and then they last for this page.

  let inPage = [];
  let lastArrival = null;

  function stored() {
    let entries = inPage;
    try {
      entries = JSON.parse(localStorage.getItem(STORE)) ?? inPage;
      return entries.filter((entry) => entry.at > Date.now() - KEEP_MS);
    } catch {
      return inPage;
    }
  }

  function store(entries) {
    inPage = entries.slice(-MOST_REFS);
    try {
      localStorage.setItem(STORE, JSON.stringify(inPage));
    } catch {}
  }

  function remember(item) {
    const ref = new URLSearchParams(location.search).get("cbmr_ref");
    if (ref && item && /^[\w-]{22,128}$/.test(ref)) {
      lastArrival = ref;
      const others = stored().filter((entry) => entry.item !== String(item) && entry.ref !== ref);
      store([...others, { item: String(item), ref, at: Date.now() }]);
    }
  }

  const storedRef = (item) => stored().find((entry) => entry.item === String(item))?.ref ?? null;

  // It looks at the address each time, since a single-page site changes that without a load.
  function update() {
    const fields = [...document.querySelectorAll("input[data-cbmr-ref]")];
    // While the page is still loading, its buy field may be yet to come.
    if (lastArrival !== new URLSearchParams(location.search).get("cbmr_ref") && document.readyState !== "loading") {
      remember(fields[0]?.dataset.cbmrRef ?? document.querySelector("cbmr-slate[item]")?.getAttribute("item"));
    }
    for (const field of fields) field.value = storedRef(field.dataset.cbmrRef) ?? "";
  }

  window.cbmr = {
    refFor(item) {
      update();
      return storedRef(item);
    },
    refs() {
      update();
      return Object.fromEntries(stored().map((entry) => [entry.item, entry.ref]));
    },
    remember(item) {
      remember(item);
      update();
    },
    forget(item) {
      update();
      store(item === undefined ? [] : stored().filter((entry) => entry.item !== String(item)));
      update();
    },
    addedToCart(item) {
      update();
      const ref = storedRef(item);
      // The publishable key reports only on refs.
      if (ref) report("cart", [ref]);
    },
  };

  // The items viewed lately, newest first. Storage may be off, and then they last for this page.

  let viewedInPage = [];

  // One id that the service refuses would otherwise spoil every request until it expires.
  const isId = (item) => typeof item === "string" && item !== "" && item.length <= ID_CHARS && !item.includes("\0");

  function viewed() {
    try {
      const entries = JSON.parse(localStorage.getItem(VIEWED_STORE)) ?? viewedInPage;
      return entries.filter((entry) => isId(entry.item) && entry.at > Date.now() - KEEP_MS);
    } catch {
      return viewedInPage;
    }
  }

  // Puts `item`, if there is one, at the head of the list, and returns the others.
  function noteViewing(item) {
    const others = viewed().filter((entry) => entry.item !== item);
    if (isId(item)) {
      viewedInPage = [{ item, at: Date.now() }, ...others].slice(0, MOST_RECENT);
      try {
        localStorage.setItem(VIEWED_STORE, JSON.stringify(viewedInPage));
      } catch {}
    }
    return others.map((entry) => entry.item);
  }

  if (!KEEPS_VIEWED) {
    try {
      localStorage.removeItem(VIEWED_STORE);
    } catch {}
  }

  // Sealed offers. The regulator's frames hold the shopper's key and draw the offers, out of this page's reach.

  const listeners = new WeakMap();
  addEventListener("message", ({ source, origin, data }) => {
    if (REGULATOR && source && origin === new URL(REGULATOR).origin) listeners.get(source)?.(data ?? {});
  });

  // `listen` gets its messages. A frame has a window only once it is in the page.
  function addFrame(place, hash, listen) {
    const frame = Object.assign(element("iframe", "sealed"), { src: `${REGULATOR.replace(/\/$/, "")}/frame.html${hash}` });
    frame.referrerPolicy = "no-referrer";
    place.append(frame);
    let answered = false;
    listeners.set(frame.contentWindow, (message) => {
      answered = true;
      listen(message);
    });
    // One that failed to load says so only by its silence.
    const judge = () => answered || !frame.isConnected || listen({ cbmr: "error", detail: `${REGULATOR} is away` });
    frame.addEventListener("load", () => setTimeout(judge, SILENCE_MS));
    return frame;
  }

  let key = { made: 0 };

  // Null if the regulator is slow or away. The slate then comes without sealed partners.
  function shopperKey() {
    if (!REGULATOR) return null;
    if (Date.now() - key.made > KEY_MS || !key.frame.isConnected) {
      const made = (key = { made: Date.now() });
      made.promise = new Promise((resolve) => {
        made.frame = addFrame(document.documentElement, "#key", (message) => {
          if (message.cbmr === "key") resolve(message.key);
          if (message.cbmr !== "error") return;
          complain(new Error(`sealed partners are left out: ${message.detail}`));
          made.frame.remove();
          resolve(null);
        });
        made.frame.style.display = "none";
      });
    }
    return Promise.race([key.promise, new Promise((resolve) => setTimeout(resolve, KEY_WAIT_MS, null))]);
  }

  // The slate

  const STYLE = `
    :host { display: block; }
    :host([hidden]), :host([empty]) { display: none !important; }
    h2 { font: inherit; font-size: 1.15em; font-weight: 600; margin: 0 0 .7em; }
    ul { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(var(--cbmr-width, 10em), 45%), 1fr));
         gap: var(--cbmr-gap, 1em); list-style: none; margin: 0; padding: 0; }
    li { display: grid; min-width: 0; }
    .card { display: flex; flex-direction: column; gap: .3em; padding: .8em; color: inherit; text-decoration: none;
            overflow-wrap: anywhere; border-radius: var(--cbmr-radius, .5em);
            border: 1px solid color-mix(in srgb, currentColor 18%, transparent); }
    a.card:hover { border-color: currentColor; }
    a.card:focus-visible { outline: 2px solid currentColor; outline-offset: 2px; }
    img { width: 100%; aspect-ratio: 1; object-fit: contain; margin-bottom: .3em; }
    .title { display: -webkit-box; -webkit-box-orient: vertical; -webkit-line-clamp: 3; overflow: hidden; }
    .seller { font-size: .85em; opacity: .75; }
    .price { font-weight: 600; margin-top: auto; }
    .sealed { box-sizing: border-box; width: 100%; height: 100%; min-height: var(--cbmr-sealed-height, 8.5em);
              border: 1px solid color-mix(in srgb, currentColor 18%, transparent); border-radius: var(--cbmr-radius, .5em); }
    .sealed:hover { border-color: currentColor; }`;

  function element(tag, part, text = "") {
    const made = Object.assign(document.createElement(tag), { className: part, textContent: text });
    made.setAttribute("part", part);
    return made;
  }

  const webLink = (url) => (/^https?:\/\//i.test(url ?? "") ? url : null);

  function money(amount, currency, locale) {
    const digits = amount.split(".")[1]?.length ?? 0;
    try {
      const options = { style: "currency", currency, minimumFractionDigits: digits, maximumFractionDigits: digits };
      return new Intl.NumberFormat(locale, options).format(amount);
    } catch {
      return `${amount} ${currency}`;
    }
  }

  // A JSON list, or ids with commas between them.
  function idsIn(text) {
    const ids = text.trim().startsWith("[") ? JSON.parse(text) : text.split(",").map((id) => id.trim());
    return [...new Set(ids.map((id) => (typeof id === "number" ? String(id) : id)).filter(Boolean))];
  }

  const firstOf = (ids, most) => (ids?.length ? ids.slice(0, most) : undefined);

  class Slate extends HTMLElement {
    static observedAttributes = [
      "item", "query", "cart", "recent", "kind", "slots", "max-partner-slots", "category", "exclude", "features",
      "user-id", "heading",
    ];
    #turn = 0;
    #watcher = null;
    #timers = new Map();

    constructor() {
      super();
      const sheet = new CSSStyleSheet();
      sheet.replaceSync(STYLE);
      this.attachShadow({ mode: "open" }).adoptedStyleSheets = [sheet];
    }

    connectedCallback() {
      this.#reload();
    }

    attributeChangedCallback(_name, old, now) {
      if (old !== now) this.#reload();
    }

    disconnectedCallback() {
      this.#clear();
    }

    #clear() {
      this.#turn++;
      this.#watcher?.disconnect();
      this.#timers.forEach(clearTimeout);
      this.#timers.clear();
      this.shadowRoot.replaceChildren();
    }

    async #reload() {
      this.#clear();
      const turn = this.#turn;
      // Attributes that change together make one request.
      await null;
      if (turn !== this.#turn || !this.isConnected) return;
      this.toggleAttribute("empty", true);
      update();
      try {
        const request = this.#request();
        const shopper_key = (await shopperKey()) ?? undefined;
        if (turn !== this.#turn) return;
        const slate = await post("recommend", { ...request, shopper_key }).catch((error) => {
          if (!error.message.startsWith("shopper_key")) throw error;
          complain(error);
          return post("recommend", request);
        });
        for (const note of slate.notes ?? []) console.warn(`cbmr: ${note}`);
        if (turn === this.#turn && slate.items.length) this.#draw(slate);
      } catch (error) {
        complain(error);
      }
    }

    #request() {
      const given = (name, read = String) => (this.getAttribute(name) ? read(this.getAttribute(name)) : undefined);
      const recent = KEEPS_VIEWED && !this.hasAttribute("recent") ? noteViewing(given("item")) : given("recent", idsIn);
      return {
        context: {
          item: given("item"),
          query: given("query"),
          features: given("features", JSON.parse),
          cart: firstOf(given("cart", idsIn), MOST_IN_CART),
          recent: firstOf(recent, MOST_RECENT),
        },
        kind: given("kind"),
        slots: given("slots", (text) => Number(text) || text),
        max_partner_slots: given("max-partner-slots", (text) => (/^\d+$/.test(text) ? Number(text) : text)),
        category: given("category"),
        exclude: given("exclude", JSON.parse),
        user_id: given("user-id"),
        deferred: true,
      };
    }

    #draw(slate) {
      const heading = this.getAttribute("heading") ?? "You may also like";
      const list = element("ul", "list");
      list.setAttribute("aria-label", heading || "Recommendations");
      const refs = new Map(slate.items.map((item) => [item.sealed ? element("li", "item") : this.#card(item, slate.seller), item.ref]));
      list.append(...refs.keys());
      this.shadowRoot.append(...(heading ? [element("h2", "heading", heading)] : []), list);
      this.toggleAttribute("empty", false);
      this.#watch(refs);
      [...refs.keys()].forEach((entry, slot) => slate.items[slot].sealed && this.#openIn(entry, slate.items[slot]));
    }

    #openIn(entry, { sealed, ref, seller, seller_name }) {
      const { color, fontFamily, fontSize, lineHeight, colorScheme } = getComputedStyle(this);
      const label = this.getAttribute("seller-label") ?? "Sold by";
      const looks = { label, lang: this.closest("[lang]")?.lang, style: { color, fontFamily, fontSize, lineHeight, colorScheme } };
      // It counts as seen only once it is drawn.
      this.#watcher.unobserve(entry);
      const frame = addFrame(entry, "", (message) => {
        if (message.cbmr === "ready") {
          frame.contentWindow.postMessage({ cbmr: "offer", sealed, ref, seller, ...looks }, new URL(REGULATOR).origin);
        } else if (message.cbmr === "opened") {
          this.#watcher.observe(entry);
        } else if (message.cbmr === "click") {
          report("click", [ref]);
        } else if (message.cbmr === "error") {
          complain(new Error(`a sealed offer is refused: ${message.detail}`));
          entry.remove();
          this.toggleAttribute("empty", !this.shadowRoot.querySelector("li"));
        }
      });
      frame.title = `${label} ${seller_name}`;
    }

    #card(item, ownSeller) {
      const card = element(webLink(item.url) ? "a" : "div", "card");
      if (webLink(item.url)) {
        card.href = item.url;
        // A new tab keeps this shop's page, and its cart, within the shopper's reach.
        if (item.seller !== ownSeller) Object.assign(card, { rel: "sponsored noopener", target: "_blank" });
        for (const kind of ["click", "auxclick"]) {
          card.addEventListener(kind, (event) => event.button < 2 && report("click", [item.ref]));
        }
      }
      if (webLink(item.image_url)) {
        const options = { alt: "", loading: "lazy", referrerPolicy: "no-referrer", src: item.image_url };
        const image = Object.assign(element("img", "image"), options);
        image.addEventListener("error", () => image.remove());
        card.append(image);
      }
      card.append(element("span", "title", item.title ?? item.item_id ?? ""));
      if (item.seller !== ownSeller) {
        card.append(element("span", "seller", `${this.getAttribute("seller-label") ?? "Sold by"} ${item.seller_name}`));
      }
      if (item.price) card.append(element("span", "price", money(item.price, item.currency, this.closest("[lang]")?.lang || undefined)));
      const entry = element("li", "item");
      entry.append(card);
      return entry;
    }

    #watch(refs) {
      const seen = [];
      const dwell = (target) => {
        // A tab in the background is not seen.
        if (document.hidden) return void this.#timers.set(target, setTimeout(dwell, SEEN_MS, target));
        this.#watcher.unobserve(target);
        if (seen.push(refs.get(target)) === 1) setTimeout(() => report("view", seen.splice(0)), 20);
      };
      const changed = (entries) => {
        for (const { target, intersectionRatio } of entries) {
          clearTimeout(this.#timers.get(target));
          if (intersectionRatio >= SEEN_SHARE) this.#timers.set(target, setTimeout(dwell, SEEN_MS, target));
        }
      };
      this.#watcher = new IntersectionObserver(changed, { threshold: SEEN_SHARE });
      for (const target of refs.keys()) this.#watcher.observe(target);
    }
  }

  customElements.define("cbmr-slate", Slate);
  update();
  for (const kind of ["DOMContentLoaded", "submit", "click"]) document.addEventListener(kind, update, true);
})();
