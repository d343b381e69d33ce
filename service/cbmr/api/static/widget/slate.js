// The element <cbmr-slate>: it asks for recommendations, draws them, and reports which are seen.
import { drawArrows } from "./arrows.js";
import { drawButtons } from "./buttons.js";
import { drawCard, element, padIfFramed } from "./cards.js";
import { hasConsent, onConsentChange, waitForConsent } from "./consent.js";
import { updateFields } from "./fields.js";
import { asStorefrontShows } from "./page.js";
import { addFrame, shopperKey } from "./sealed.js";
import { complain, MOST_ITEMS, MOST_RECENT, post, report } from "./service.js";
import { ADDS_TO_CART, COUNTRY, KEEPS_VIEWED, REGULATOR } from "./settings.js";
import { STYLE } from "./style.js";
import { inTurn, shownByRow, shownElsewhere } from "./turns.js";
import { noteViewing } from "./viewed.js";
import { keepVisitor, visitorId, visitorIdToSend } from "./visitor.js";
import { wordsFor } from "./words.js";

// Seen means half of it on screen for a second.
const SEEN_SHARE = 0.5;
const SEEN_MS = 1000;

// A JSON list, or ids with commas between them.
function idsIn(text) {
  const ids = text.trim().startsWith("[") ? JSON.parse(text) : text.split(",").map((id) => id.trim());
  return [...new Set(ids.map((id) => (typeof id === "number" ? String(id) : id)).filter(Boolean))];
}

const firstOf = (ids, most) => (ids?.length ? ids.slice(0, most) : undefined);

export class Slate extends HTMLElement {
  static observedAttributes = [
    "item", "query", "cart", "recent", "kind", "slots", "max-partner-slots", "category", "exclude", "features",
    "user-id", "user-token", "visitor-id", "heading", "placement", "variety", "currency",
  ];
  #turn = 0;
  #watcher = null;
  #timers = new Map();
  // The answer to a request that had no id for the browser, for want of consent.
  #answerWithoutId = null;

  static {
    onConsentChange(() => {
      for (const slate of document.querySelectorAll("cbmr-slate:defined")) slate.#followConsent();
    });
  }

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
    this.#answerWithoutId = null;
    shownByRow.delete(this);
    this.#watcher?.disconnect();
    this.#timers.forEach(clearTimeout);
    this.#timers.clear();
    this.shadowRoot.replaceChildren();
  }

  async #reload() {
    this.#clear();
    const turn = this.#turn;
    const isCurrent = () => turn === this.#turn;
    // A first visit has nothing viewed, so that kind of row gets its room only once it asks.
    if (!this.hasAttribute("preview")) this.#setWaiting(this.getAttribute("kind") !== "recent");
    // Attributes that change together make one request.
    await waitForConsent;
    if (!isCurrent() || !this.isConnected) return;
    // The dashboard gives the slate itself. Nothing is then asked, stored or reported.
    if (this.hasAttribute("preview")) return this.#draw(JSON.parse(this.getAttribute("preview")));
    updateFields();
    try {
      const shopper_key = (await shopperKey()) ?? undefined;
      const slate = await inTurn(this, () => isCurrent() && this.#ask(shopper_key, isCurrent));
      const shown = isCurrent() && slate?.items.length && (await asStorefrontShows(this, slate));
      if (isCurrent() && shown?.items?.length) this.#draw(shown);
    } catch (error) {
      complain(error);
    }
    if (isCurrent()) this.removeAttribute("loading");
  }

  #setWaiting(keepsRoom) {
    this.toggleAttribute("empty", true);
    this.toggleAttribute("loading", keepsRoom);
  }

  async #ask(shopper_key, isCurrent) {
    const request = this.#request();
    if (request.kind === "recent" && !request.context.recent) return null;
    this.#setWaiting(true);
    const slate = await post("recommend", { ...request, shopper_key }).catch((error) => {
      if (!error.message.startsWith("shopper_key")) throw error;
      complain(error);
      return post("recommend", request);
    });
    // Consent may have been withdrawn while the request was under way.
    const isOwnId = hasConsent() && request.visitor_id === visitorIdToSend();
    if (isOwnId && (slate.experiment || visitorId())) keepVisitor(slate.experiment && request.visitor_id);
    for (const note of slate.notes ?? []) console.warn(`cbmr: ${note}`);
    if (!isCurrent()) return null;
    shownByRow.set(this, slate.items);
    if (!request.visitor_id) {
      this.#answerWithoutId = slate;
      // Consent may also have come meanwhile.
      this.#followConsent();
    }
    return slate;
  }

  // Late consent changes the row only if the shopper can now join an experiment.
  #followConsent() {
    if (!hasConsent()) return;
    if (this.hasAttribute("item") && !this.hasAttribute("recent")) noteViewing(this.getAttribute("item"));
    const answer = this.#answerWithoutId;
    if (answer?.experiment || answer?.experiment_needs_id) this.#reload();
    else if (answer && visitorId()) keepVisitor(null);
    this.#answerWithoutId = null;
  }

  #request() {
    const given = (name, read = String) => (this.getAttribute(name) ? read(this.getAttribute(name)) : undefined);
    const recent = KEEPS_VIEWED && !this.hasAttribute("recent") ? noteViewing(given("item")) : given("recent", idsIn);
    const features = given("features", JSON.parse);
    const exclude = [].concat(given("exclude", JSON.parse) ?? [], shownElsewhere(this));
    return {
      context: {
        item: given("item"),
        query: given("query"),
        features: COUNTRY ? { country: COUNTRY, ...features } : features,
        cart: firstOf(given("cart", idsIn), MOST_ITEMS),
        recent: firstOf(recent, MOST_RECENT),
      },
      placement: given("placement"),
      kind: given("kind"),
      variety: given("variety", (text) => (Number.isNaN(Number(text)) ? text : Number(text))),
      slots: given("slots", (text) => Number(text) || text),
      max_partner_slots: given("max-partner-slots", (text) => (/^\d+$/.test(text) ? Number(text) : text)),
      category: given("category"),
      exclude: exclude.length ? exclude : undefined,
      user_id: given("user-id"),
      user_token: given("user-token"),
      visitor_id: given("visitor-id") ?? visitorIdToSend(),
      deferred: true,
    };
  }

  #draw(slate) {
    const words = wordsFor(this);
    const usual = slate.kind === "recent" ? words.recent : words.heading;
    const heading = this.getAttribute("heading") ?? slate.heading ?? usual;
    const entries = new Map(slate.items.map((item) => [item, item.sealed ? element("li", "item") : drawCard(item, slate, words)]));
    const list = element("ul", "list", ...entries.values());
    list.ariaLabel = heading || usual;
    // The keyboard must be able to scroll a list that has no links.
    if (!list.querySelector("a")) list.tabIndex = 0;
    const top = element("div", "top", ...(heading ? [element("h2", "heading", heading)] : []));
    this.shadowRoot.append(element("div", "row", top, list, ...drawArrows(list)));
    this.toggleAttribute("empty", false);
    list.querySelectorAll(".card").forEach(padIfFramed);
    if (this.hasAttribute("preview")) {
      // The page puts each card's reason and buttons into these.
      return [...entries.values()].forEach((entry, slot) => entry.append(Object.assign(element("slot", "below"), { name: slot })));
    }
    if (ADDS_TO_CART && this.getAttribute("add-label") !== "") drawButtons(this, slate, words, entries, top);
    this.#watch(new Map(Array.from(entries, ([item, entry]) => [entry, item.ref])));
    entries.forEach((entry, item) => item.sealed && this.#openIn(entry, item, words, slate.currency));
  }

  #openIn(entry, { sealed, ref, seller, seller_name }, words, currency) {
    const { color, fontFamily, fontSize, lineHeight, colorScheme } = getComputedStyle(this);
    const looks = { label: words.seller, was: words.was, lang: words.lang, currency, style: { color, fontFamily, fontSize, lineHeight, colorScheme } };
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
    frame.title = `${looks.label} ${seller_name}`;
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
