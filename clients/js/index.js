// A client for a cbmr service. index.d.ts gives the shapes.

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 2000;

/** The service refused the call, or, when `status` is null, did not answer. */
export class ClientError extends Error {
  constructor(detail, status = null, options = undefined) {
    super(detail, options);
    this.name = "ClientError";
    this.detail = detail;
    this.status = status;
  }
}

// Node 18 and pages on plain HTTP lack crypto.randomUUID, and this id need not be secret.
const newId = () => [Date.now(), Math.random(), Math.random()].map((part) => part.toString(36)).join("");

// An older service refuses a field that it does not know, even a null one.
const given = (fields) => Object.fromEntries(Object.entries(fields).filter(([, value]) => value != null));

export class Client {
  #url;
  #key;
  #timeoutMs;
  #retries;

  constructor(url, key, { timeoutMs = 5000, retries = 2 } = {}) {
    if (!(timeoutMs > 0 && Number.isFinite(timeoutMs))) throw new RangeError("timeoutMs must be finite and above zero");
    this.#url = String(url).replace(/\/+$/, "");
    this.#key = String(key ?? "").trim();
    // fetch would refuse such a header later, in words that quote the key.
    if (!/^[!-~]+$/.test(this.#key)) throw new TypeError("key must be printable ASCII");
    this.#timeoutMs = timeoutMs;
    this.#retries = retries;
  }

  async recommend({ item, query, features, cart, recent, kind, explain, ...fields } = {}, { orEmpty = false } = {}) {
    const body = { context: { item, query, features, ...given({ cart, recent }) }, ...given({ kind, explain }), ...fields };
    try {
      // A slate that was lost on its way counts as shown, unless it was deferred.
      return await this.#send("POST", "/recommend", body, Boolean(fields.deferred), orEmpty ? 0 : this.#retries);
    } catch (error) {
      if (!orEmpty || !(error instanceof ClientError)) throw error;
      console.warn(`cbmr: the slate is empty: ${error.detail}`);
      return { recommendation_id: null, policy: null, seller: null, items: [] };
    }
  }

  feedback(type, items, fields = {}) {
    return this.#send("POST", "/feedback", { ...fields, event_id: fields.event_id ?? newId(), type, items }, true);
  }

  updateItems(changes) {
    return this.#send("POST", "/items/update", { items: changes }, true);
  }

  putItems(items) {
    return this.#send("POST", "/items", { items }, true);
  }

  deleteItems(ids) {
    return this.#send("POST", "/items/delete", { ids }, true);
  }

  putPlacement(placement) {
    return this.#send("POST", "/placements", placement, true);
  }

  placements() {
    return this.request("GET", "/placements");
  }

  deletePlacements(names) {
    return this.#send("POST", "/placements/delete", { names }, true);
  }

  addRule(rule) {
    return this.#send("POST", "/rules", rule, false);
  }

  rules() {
    return this.request("GET", "/rules");
  }

  deleteRule(id) {
    return this.#send("POST", `/rules/${encodeURIComponent(id)}/delete`, undefined, true);
  }

  startExperiment(experiment) {
    return this.#send("POST", "/experiments", experiment, Boolean(experiment.dry_run));
  }

  experiments() {
    return this.request("GET", "/experiments");
  }

  experiment(name) {
    return this.request("GET", `/experiments/${encodeURIComponent(name)}`);
  }

  stopExperiment(name) {
    return this.#send("POST", `/experiments/${encodeURIComponent(name)}/stop`, undefined, true);
  }

  balances() {
    return this.request("GET", "/ledger/balances");
  }

  request(method, path, body = undefined) {
    return this.#send(method, path, body, method.toUpperCase() === "GET");
  }

  async #send(method, path, body, repeatable, retries = this.#retries) {
    const content = body === undefined ? undefined : JSON.stringify(body);
    for (let tries = 0; ; tries++) {
      const { answer, error, retryAfter } = await this.#attempt(method, path, content);
      if (!error) return answer;
      const again = error.status === 429 || (repeatable && [null, 502, 503, 504].includes(error.status));
      if (!again || tries >= retries) throw error;
      const pause = 1000 * retryAfter || FIRST_PAUSE_MS * 2 ** tries * (1 + Math.random());
      await new Promise((resolve) => setTimeout(resolve, Math.min(pause, LONGEST_PAUSE_MS)));
    }
  }

  async #attempt(method, path, body) {
    let response, text;
    try {
      const headers = { Authorization: `Bearer ${this.#key}`, "Content-Type": "application/json" };
      response = await fetch(this.#url + path, { method, headers, body, signal: AbortSignal.timeout(this.#timeoutMs) });
      text = await response.text();
    } catch (cause) {
      return { error: new ClientError(`no answer from ${this.#url}: ${cause.message}`, null, { cause }) };
    }
    let answer;
    try {
      answer = JSON.parse(text);
    } catch {
      answer = null;
    }
    const sound = answer !== null && typeof answer === "object";
    if (sound && response.ok) return { answer };
    const detail = sound ? String(answer.detail ?? response.statusText) : `HTTP status ${response.status} without a JSON object`;
    return { error: new ClientError(detail, response.status), retryAfter: Number(response.headers.get("Retry-After")) };
  }
}
