// The widget is fetched after the page has loaded. Even an async script would hold that up while the service is away.
({ address, key, asks }) => {
  const passOnConsent = () => window.cbmr?.consent(window.wp_has_consent?.("marketing") === true);
  addEventListener("load", () => {
    const script = Object.assign(document.createElement("script"), { src: `${address}/widget.js` });
    script.dataset.key = key;
    if (asks) {
      script.dataset.consent = "wait";
      script.addEventListener("load", passOnConsent);
      document.addEventListener("wp_listen_for_consent_change", passOnConsent);
    }
    document.head.append(script);
  });
}
