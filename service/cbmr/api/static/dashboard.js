// The dashboard works without this script, which adds buttons that copy and print, search in fields, and progress.

const searchAddress = new URL("search", document.currentScript.src);
const PAUSE_IN_TYPING_MS = 120;

function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function addCopying(button) {
  button.hidden = false;
  button.addEventListener("click", async () => {
    const source = document.getElementById(button.dataset.copy);
    getSelection().selectAllChildren(source);
    // A page on plain HTTP has no `navigator.clipboard`.
    const copied = await navigator.clipboard?.writeText(source.textContent).then(() => true, () => false);
    button.textContent = copied || document.execCommand("copy") ? "Copied" : "Selected: now copy it";
  });
}

function addPrinting(button) {
  button.hidden = false;
  button.addEventListener("click", () => print());
}

// The form sends what was chosen and whatever is left typed, so a name that the search does not know still works.
function addSearch(input, number) {
  const { form, name, required } = input, takesOne = "one" in input.dataset, label = input.closest("label");
  const list = element("ul", { role: "listbox", id: `choices-${number}`, hidden: "" });
  const buttons = element("div", { class: "chosen" }), picker = element("div", { class: `picker ${label.className}` });
  const chosen = new Map();
  let choices = [], active = 0, latest = 0, timer;
  label.replaceWith(picker);
  picker.append(label, buttons, list);
  const roles = { role: "combobox", autocomplete: "off", "aria-autocomplete": "list", "aria-controls": list.id };
  for (const [attribute, value] of Object.entries(roles)) input.setAttribute(attribute, value);

  async function ask(query) {
    // The seller of a rule's products is not that of the product being viewed, or of those in the cart.
    const seller = /^(viewing|cart)_/.test(name) ? "" : form.elements.seller?.value ?? "";
    const response = await fetch(`${searchAddress}?${new URLSearchParams({ kind: input.dataset.search, seller, ...query })}`);
    if (!response.ok) throw new Error(`status ${response.status}`);
    return response.json();
  }

  function show(found = [], remark = "") {
    choices = found;
    list.replaceChildren(...found.map((choice, index) => {
      const hint = element("span", { class: "hint block" }, choice.hint === choice.label ? "" : choice.hint);
      const option = element("li", { role: "option", id: `${list.id}-${index}` }, choice.label, hint);
      option.addEventListener("click", () => choose(choice));
      return option;
    }));
    if (remark) list.append(element("li", { class: "hint", role: "presentation" }, remark));
    list.hidden = !list.children.length;
    input.setAttribute("aria-expanded", !list.hidden);
    moveTo(0);
  }

  function close() {
    latest++;
    clearTimeout(timer);
    show();
  }

  function moveTo(index) {
    active = index;
    choices.forEach((_, position) => list.children[position].setAttribute("aria-selected", position === active));
    input.setAttribute("aria-activedescendant", choices.length ? list.children[active].id : "");
  }

  async function search() {
    const turn = ++latest, answer = await ask({ q: input.value }).catch(() => null);
    if (turn !== latest) return;
    if (!answer) show([], "The search did not answer. What you type is sent as it is.");
    else show(answer.choices, answer.has_more ? "There are more. Type more words." : answer.choices.length ? "" : "Nothing known here matches.");
  }

  function choose({ value, label }) {
    if (takesOne) chosen.clear();
    chosen.set(value, label);
    input.value = takesOne ? label : "";
    close();
    if (!takesOne) showChosen();
  }

  function showChosen() {
    input.required = required && !chosen.size;
    buttons.replaceChildren(...[...chosen].map(([value, label]) => {
      const button = element("button", { type: "button", "aria-label": `Remove ${label}` }, label);
      button.addEventListener("click", () => {
        chosen.delete(value);
        showChosen();
        input.focus();
      });
      return button;
    }));
  }

  input.addEventListener("input", () => {
    if (takesOne) chosen.clear();
    close();
    timer = setTimeout(search, PAUSE_IN_TYPING_MS);
  });
  input.addEventListener("click", search);
  input.addEventListener("blur", close);
  // A press on the list would otherwise close it before the click.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") close();
    else if (event.key === "Enter" && choices.length) choose(choices[active]);
    else if (step && !choices.length) search();
    else if (step) {
      moveTo((active + step + choices.length) % choices.length);
      list.children[active].scrollIntoView({ block: "nearest" });
    } else return;
    event.preventDefault();
  });
  form.addEventListener("formdata", ({ formData }) => {
    const values = [...chosen.keys()], quoted = values.map((value) => `"${value.replaceAll('"', '""')}"`);
    if (values.length) formData.set(name, takesOne ? values[0] : [...quoted, input.value].join(","));
  });
  show();

  // A refused form comes back with the ids that it sent, which get their titles again.
  const sent = input.value;
  if (!takesOne && sent.includes('"')) {
    ask({ chosen: sent }).then((answer) => input.value === sent && answer.choices.forEach(choose), () => {});
  }
}

function addProgress(form) {
  const box = form.querySelector(".progress"), [bar, words] = box.children, button = form.querySelector("button");
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const request = new XMLHttpRequest();
    let timer;
    request.upload.addEventListener("progress", ({ loaded, total }) => {
      bar.value = loaded / total;
      words.textContent = `Sending the file: ${Math.floor(100 * bar.value)}%`;
    });
    request.upload.addEventListener("load", () => {
      const since = Date.now();
      bar.removeAttribute("value");
      words.textContent = "Sent. Reading the file.";
      timer = setInterval(() => {
        words.textContent = `Sent. Reading the file, for ${Math.round((Date.now() - since) / 1000)} seconds now.`;
      }, 2000);
    });
    request.addEventListener("loadend", () => {
      clearInterval(timer);
      const answer = request.response?.querySelector("main");
      if (answer) {
        document.querySelector("main").replaceWith(answer);
        scrollTo(0, 0);
        return enhance(answer);
      }
      const cause = request.status ? `Something in between answered with status ${request.status}` : "The connection broke";
      words.textContent = `${cause}, so it is not known whether the file was loaded. Uploading it again is safe.`;
      bar.hidden = true;
      button.disabled = false;
    });
    request.open("POST", form.getAttribute("action"));
    request.responseType = "document";
    request.send(new FormData(form));
    words.textContent = "Sending the file.";
    box.hidden = bar.hidden = false;
    button.disabled = true;
  });
}

function enhance(part) {
  part.querySelectorAll("button[data-copy]").forEach(addCopying);
  part.querySelectorAll("button[data-print]").forEach(addPrinting);
  part.querySelectorAll("input[data-search]").forEach(addSearch);
  part.querySelectorAll("form[data-upload]").forEach(addProgress);
}

enhance(document);
