// What the page's script tag sets.

// The documented snippet imports the widget, and a module has no `currentScript`.
const script = document.currentScript ?? document.querySelector('script[data-key]:is([data-src*="/widget.js"], [src*="/widget.js"])');
if (!script) throw new Error("cbmr: load widget.js with a script tag that has data-key.");

export const WIDGET_URL = new URL(script.dataset.src ?? script.src, document.baseURI);
export const KEY = script.dataset.key;
export const WAITS_FOR_CONSENT = script.dataset.consent === "wait";
export const KEEPS_VIEWED = script.dataset.recent !== "off";
// Only the page can say that it listens for `cbmr:add-to-cart`. Without that, a button would do nothing.
export const ADDS_TO_CART = script.dataset.cart === "on";
export const COUNTRY = script.dataset.country;
export const KEEP_MS = 86400000 * (Number(script.dataset.days) || 30);
// The service fills it in while it has sealed partners.
export const REGULATOR = script.dataset.regulator ?? /* regulator */ null;
