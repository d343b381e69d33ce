// The ref with which the shopper last came from a partner. Under the scope `order`, the whole order earns through it.
// An entry has `ref` and `at`. It `counts` while it is taken for a partner's ref that no order has used, and is
// `confirmed` once the service has said so. It was `unused` if no order had taken it by then. It is `sent` once it may
// be on its way to an order.
import { hasConsent, onConsentChange } from "./consent.js";
import { refInAddress } from "./fields.js";
import { isRef, useUp } from "./refs.js";
import { complain, post } from "./service.js";
import { KeptList } from "./storage.js";

const MOST_ARRIVALS = 20;
const keptArrivals = new KeptList("cbmr_arrivals");

const lastArrival = () => keptArrivals.read().findLast((entry) => entry.counts && isRef(entry.ref));
const changeArrivals = (isChosen, changes) => keptArrivals.write(keptArrivals.read().map((entry) => (isChosen(entry) ? { ...entry, ...changes } : entry)));

// Whoever reads it may put it on an order.
export function orderRef() {
  const ref = lastArrival()?.ref ?? null;
  if (ref) changeArrivals((entry) => entry.ref === ref, { sent: true });
  return ref;
}

function announceArrival() {
  const ref = lastArrival()?.ref ?? null;
  for (const field of document.querySelectorAll("input[data-cbmr-order-ref]")) field.value = ref ?? "";
  document.dispatchEvent(new CustomEvent("cbmr:arrival"));
}

// Used entries stay, so that a bookmark of the same link does not count anew.
export function forgetArrivals() {
  if (lastArrival()) changeArrivals(() => true, { counts: false, confirmed: true });
  announceArrival();
}

export async function updateArrival() {
  const ref = refInAddress();
  const kept = keptArrivals.read();
  if (hasConsent() && isRef(ref) && !kept.some((entry) => entry.ref === ref)) {
    // The shop's own recommendations have refs too. Until the service has answered, the page before tells them apart.
    const counts = !document.referrer.startsWith(`${location.origin}/`);
    keptArrivals.write([...kept, { ref, at: Date.now(), counts }].slice(-MOST_ARRIVALS));
  }
  const asked = keptArrivals.read().filter((entry) => isRef(entry.ref) && (!entry.confirmed || (entry.counts && entry.sent)));
  const answer = asked.length ? await post("feedback/refs", { refs: asked.map(({ ref }) => ({ ref })) }).catch(complain) : null;
  for (const { ref, at, sent, confirmed, unused } of answer ? asked : []) {
    const state = answer.refs?.find((told) => told.ref === ref);
    if (!state?.from_partner && !confirmed) keptArrivals.write(keptArrivals.read().filter((entry) => entry.ref !== ref));
    // An order uses up the earlier arrivals too. A cached page gives one ref to many shoppers, hence `sent`.
    else if (sent && state?.ordered) changeArrivals((entry) => entry.at <= at, { counts: false, confirmed: true });
    else changeArrivals((entry) => entry.ref === ref && !entry.confirmed, { counts: true, confirmed: true, unused: !state?.ordered });
    // The shown product may not have been in that order. Its ref would then bring a second whole order commission.
    if (unused && sent && state?.ordered) useUp((entry) => entry.ref === ref);
  }
  announceArrival();
}

// A form's field is filled again as the form is read, since a script may have drawn it since.
function fillOrderFields({ target: form, formData }) {
  for (const field of form.querySelectorAll?.("input[data-cbmr-order-ref]:enabled") ?? []) {
    field.value = orderRef() ?? "";
    if (field.name) formData?.set(field.name, field.value);
  }
}

export function watchArrivals() {
  // While the page's answer is awaited, there is nothing to read or to announce.
  if (hasConsent()) updateArrival();
  onConsentChange(updateArrival);
  document.addEventListener("DOMContentLoaded", () => document.querySelector("input[data-cbmr-order-ref]") && announceArrival());
  for (const kind of ["submit", "formdata"]) document.addEventListener(kind, fillOrderFields, true);
  // An order may have been placed while the page was in the background, or in the Back button's cache.
  document.addEventListener("visibilitychange", () => document.hidden || (hasConsent() && updateArrival()));
  addEventListener("pageshow", ({ persisted }) => persisted && hasConsent() && updateArrival());
}
