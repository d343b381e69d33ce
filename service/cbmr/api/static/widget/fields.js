// Takes the ref from the page's address, and fills the page's hidden fields.
import { hasConsent, onConsentChange } from "./consent.js";
import { checkRefs, keepRef, refOf } from "./refs.js";
import { isId } from "./service.js";
import { visitorId } from "./visitor.js";

// The address at which refs were last taken and checked.
let handledAddress = null;

export const refInAddress = () => new URLSearchParams(location.search).get("cbmr_ref");
const idsOf = (selector, attribute) => [...new Set(Array.from(document.querySelectorAll(selector), (element) => element.getAttribute(attribute)))].filter(isId);

function fillFields() {
  for (const field of document.querySelectorAll("input[data-cbmr-ref]")) field.value = refOf(field.dataset.cbmrRef) ?? "";
  for (const field of document.querySelectorAll("input[data-cbmr-visitor]")) field.value = visitorId() ?? "";
}

// It looks at the address each time, since a single-page site changes that without a load.
export function updateFields() {
  const address = location.pathname + location.search;
  // While the page is still loading, its buy field may be yet to come.
  if (hasConsent() && address !== handledAddress && document.readyState !== "loading") {
    const sold = idsOf("input[data-cbmr-ref]", "data-cbmr-ref");
    const viewed = idsOf("cbmr-slate[item]", "item");
    // Other products' quick-add forms may stand first. The page's own product is the one that a slate names too.
    const item = sold.find((id) => viewed.includes(id)) ?? sold[0] ?? viewed[0];
    // A page that names no product yet may still be drawing it.
    if (item || !refInAddress()) {
      handledAddress = address;
      keepRef(refInAddress(), item, { isGuess: true });
      checkRefs(sold).then(fillFields);
    }
  }
  fillFields();
}

function updateAfresh() {
  handledAddress = null;
  updateFields();
}

export function watchFields() {
  updateFields();
  onConsentChange(updateAfresh);
  for (const kind of ["DOMContentLoaded", "click", "submit"]) document.addEventListener(kind, updateFields, true);
  document.addEventListener("cbmr:visitor", fillFields);
  addEventListener("storage", ({ key }) => key?.startsWith("cbmr_") && fillFields());
  // An order may have been placed while the page was in the background, or in the Back button's cache.
  document.addEventListener("visibilitychange", () => document.hidden || updateAfresh());
  addEventListener("pageshow", ({ persisted }) => persisted && updateAfresh());
}
