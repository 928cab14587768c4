// Every page works without this. It adds suggestions, local times and a few conveniences.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} [condition] More of a selector.
 * @returns {HTMLElementTagNameMap[Tag][]}
 */
function all(tag, condition = "") {
  return [...document.getElementsByTagName(tag)].filter((each) => each.matches(tag + condition));
}

/** @returns {void} */
function showLocalTimes() {
  const format = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
  for (const time of all("time")) {
    time.title = time.textContent ?? "";
    time.textContent = format.format(new Date(time.dateTime));
  }
}

/**
 * @param {HTMLInputElement} input
 * @returns {void}
 */
function suggest(input) {
  const list = document.createElement("datalist");
  list.id = `${input.id}-suggestions`;
  input.after(list);
  input.setAttribute("list", list.id);

  let latest = new AbortController();
  const load = () => {
    latest.abort();
    latest = new AbortController();
    const { signal } = latest;
    const url = new URL(input.dataset.suggest ?? "", location.href);
    url.searchParams.set("q", input.value);
    setTimeout(async () => {
      try {
        /** @type {[value: string, label: string][]} */
        const found = await (await fetch(url, { signal })).json();
        list.replaceChildren(...found.map(([value, label]) => new Option(label, value)));
      } catch {
        // A later keystroke took over, or the session has ended. The field works as it is.
      }
    }, 150);
  };
  input.addEventListener("focus", load, { once: true });
  input.addEventListener("input", load);
}

/**
 * @param {HTMLButtonElement} button
 * @returns {void}
 */
function offerToReveal(button) {
  const input = document.getElementById(button.dataset.reveal ?? "");
  /** @param {boolean} isShown */
  const show = (isShown) => {
    input?.setAttribute("type", isShown ? "text" : "password");
    button.ariaPressed = String(isShown);
  };
  button.hidden = false;
  button.addEventListener("click", () => show(button.ariaPressed !== "true"));
  // A browser would remember a text field's content, and not offer to save it as a password.
  button.form?.addEventListener("submit", () => show(false));
}

/**
 * @param {HTMLButtonElement} button
 * @returns {void}
 */
function offerToCopy(button) {
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    const secrets = [...(button.parentElement?.querySelectorAll("code") ?? [])];
    await navigator.clipboard.writeText(secrets.map((code) => code.textContent).join("\n"));
    button.textContent = button.dataset.copied ?? "";
  });
}

/**
 * A second click would find a link or a code used up.
 * @param {HTMLFormElement} form
 * @returns {void}
 */
function sendOnce(form) {
  form.addEventListener("submit", (event) => {
    if (form.ariaBusy) event.preventDefault();
    form.ariaBusy = "true";
    setTimeout(() => (form.ariaBusy = null), 5000);
  });
}

/**
 * The role editor saves one page at a time.
 * @param {HTMLFormElement} form
 * @returns {void}
 */
function warnOfUnsavedGrants(form) {
  addEventListener("beforeunload", (event) => {
    const isChanged =
      [...form.querySelectorAll("input")].some((box) => box.checked !== box.defaultChecked) ||
      [...form.querySelectorAll("option")].some((option) => option.selected !== option.defaultSelected);
    if (isChanged && !form.ariaBusy) event.preventDefault();
  });
}

/** @returns {void} */
function forgetNotice() {
  const url = new URL(location.href);
  if (url.searchParams.has("notice")) {
    url.searchParams.delete("notice");
    history.replaceState(null, "", url);
  }
}

showLocalTimes();
forgetNotice();
all("input", "[data-suggest]").forEach(suggest);
all("button", "[data-reveal]").forEach(offerToReveal);
all("button", "[data-copied]").forEach(offerToCopy);
all("form", "[method=post]").forEach(sendOnce);
all("form", ":has(.grants)").forEach(warnOfUnsavedGrants);
