// Calls to the service, and what the console says when they fail.
import { KEY, REGULATOR, WIDGET_URL } from "./settings.js";

const TIMEOUT_MS = 4000;
// The service refuses a request that is past one of these.
export const MOST_ITEMS = 100;
export const MOST_RECENT = 20;
export const MOST_REFS_ASKED = 50;
const ID_CHARS = 255;

// One id that the service refuses would otherwise spoil every request until it expires.
export const isId = (item) => typeof item === "string" && item !== "" && item.length <= ID_CHARS && !item.includes("\0");

export async function post(path, body) {
  const response = await fetch(new URL(path, WIDGET_URL), {
    method: "POST",
    headers: { Authorization: `Bearer ${KEY}`, "Content-Type": "application/json" },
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

export const complain = (error) => console.warn(`cbmr: ${error?.message ?? error}`);

// To a script, a call that the page's own policy has blocked looks like any other failure.
document.addEventListener("securitypolicyviolation", ({ blockedURI, effectiveDirective, disposition }) => {
  const origin = [WIDGET_URL, REGULATOR].map((url) => url && new URL(url).origin).find((own) => own && blockedURI.startsWith(own));
  if (origin && disposition === "enforce") console.warn(`cbmr: add ${origin} to ${effectiveDirective} in this page's Content-Security-Policy.`);
});

export function report(type, refs) {
  post("feedback", { event_id: `${type}-${refs[0]}`, type, items: refs.map((ref) => ({ ref })) }).catch(complain);
}
