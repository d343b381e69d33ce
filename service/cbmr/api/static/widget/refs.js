// The refs that a shopper arrived with. Each lasts until an order takes it.
// An entry has `ref`, `item` and `at`. It is `confirmed` once the service has named its item, and `sent` once it may be
// on its way to an order.
import { complain, isId, MOST_ITEMS, MOST_REFS_ASKED, post } from "./service.js";
import { KeptList } from "./storage.js";

const MOST_REFS = 100;

const keptRefs = new KeptList("cbmr_refs");
// A bookmark or the Back button brings a shopper to the same link again, whose ref must not count anew.
const usedRefs = new KeptList("cbmr_used_refs");

export const isRef = (ref) => /^[\w-]{22,128}$/.test(ref ?? "");
// Of an item's refs the newest counts. The older stay, since the newest may turn out to be another item's.
export const refOf = (item) => keptRefs.read().findLast((entry) => entry.item === String(item))?.ref ?? null;
export const refsByItem = () => Object.fromEntries(keptRefs.read().map((entry) => [entry.item, entry.ref]));

function changeRef(ref, changes) {
  const kept = keptRefs.read();
  if (kept.some((entry) => entry.ref === ref)) keptRefs.write(kept.map((entry) => (entry.ref === ref ? { ...entry, ...changes } : entry)));
}

// A guess never replaces what is known of a ref. The page's own word does.
export function keepRef(ref, item, { isGuess }) {
  if (!isRef(ref) || !isId(item) || usedRefs.read().some((entry) => entry.ref === ref)) return;
  const kept = keptRefs.read();
  if (!kept.some((entry) => entry.ref === ref)) keptRefs.write([...kept, { ref, item, at: Date.now() }].slice(-MOST_REFS));
  if (!isGuess) changeRef(ref, { item, confirmed: true });
}

export const markSent = (ref) => changeRef(ref, { sent: true });

export function useUp(isChosen) {
  const kept = keptRefs.read();
  const chosen = kept.filter(isChosen);
  if (!chosen.length) return;
  keptRefs.write(kept.filter((entry) => !isChosen(entry)));
  usedRefs.write([...usedRefs.read(), ...chosen.map(({ ref, at }) => ({ ref, at }))].slice(-MOST_REFS));
}

// Only the service knows which item a ref is for, and whether an order has taken it. If it is away, nothing changes.
export async function checkRefs(itemsOnPage) {
  const isOpen = (entry) => (entry.sent || !entry.confirmed) && isRef(entry.ref) && isId(entry.item);
  const asked = keptRefs.read().filter(isOpen).slice(-MOST_REFS_ASKED);
  if (!asked.length) return;
  const refs = asked.map(({ ref, item }) => ({ ref, item_id: item }));
  const answer = await post("feedback/refs", { refs, item_ids: itemsOnPage.slice(0, MOST_ITEMS) }).catch(complain);
  for (const { ref, sent } of answer ? asked : []) {
    const state = answer.refs?.find((told) => told.ref === ref);
    // The page may have changed the entry meanwhile.
    const entry = keptRefs.read().find((kept) => kept.ref === ref);
    if (!entry) continue;
    const item = entry.confirmed || !state ? entry.item : state.item_id;
    if (!entry.confirmed) changeRef(ref, { item, confirmed: true });
    // A cached page gives one ref to many shoppers, so an order is this shopper's only if they have sent the ref.
    if (sent && state?.ordered) useUp((kept) => kept.item === item && kept.at <= entry.at);
  }
}
