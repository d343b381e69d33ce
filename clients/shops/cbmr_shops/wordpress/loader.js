// The widget is fetched after the page has loaded. Even an async script would hold that up while the service is away.
({ address, key, asks, shopperAt, mustAsk, usualCountry }) => {
  const passOnConsent = () => window.cbmr?.consent(window.wp_has_consent?.("marketing") === true);
  // During an experiment the checkout reads this cookie, and puts the browser's id on the order.
  document.addEventListener("cbmr:visitor", ({ detail: id }) => {
    document.cookie = `cbmr_visitor=${encodeURIComponent(id ?? "")}; path=/; samesite=lax; max-age=${id ? 30 * 86400 : 0}`;
  });
  // This page may come from a cache, so the shop is asked about the shopper. Without an answer the shopper is a guest.
  async function askShop() {
    // A guest gives an address only with a cart, so most guests cost the shop no request.
    if (!mustAsk && !document.cookie.includes("woocommerce_items_in_cart=")) return null;
    return (await fetch(shopperAt, { method: "POST", signal: AbortSignal.timeout(2000) })).json();
  }
  function nameUser(user) {
    for (const slate of document.querySelectorAll("cbmr-slate")) {
      slate.setAttribute("user-id", user.id);
      slate.setAttribute("user-token", user.token);
    }
  }
  addEventListener("load", async () => {
    const shopper = await askShop().catch(() => null);
    if (shopper?.user) nameUser(shopper.user);
    const script = Object.assign(document.createElement("script"), { src: `${address}/widget.js` });
    Object.assign(script.dataset, { key, cart: "on", country: shopper?.country ?? usualCountry });
    if (asks) {
      script.dataset.consent = "wait";
      script.addEventListener("load", passOnConsent);
      document.addEventListener("wp_listen_for_consent_change", passOnConsent);
    }
    document.head.append(script);
  });
}
