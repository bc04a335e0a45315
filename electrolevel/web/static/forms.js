// Sends the forms of the records to the API. It uses `all`, `bare` and `refresh` of dashboard.js.
"use strict";

const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

function bodyOf(form) {
  const { choice, subject, ...body } = Object.fromEntries(new FormData(form));
  if (choice === "invalid") Object.assign(body, { invalid: true, value: null });
  else if (choice && choice !== "typed") body.value = Number(choice);
  if (subject) body[subject.split(":", 1)[0]] = subject.slice(subject.indexOf(":") + 1);
  if (form.id === "enter") {
    const fields = all("[data-reading]", form).filter((field) => field.value.trim());
    body.values = Object.fromEntries(fields.map((field) => [field.dataset.reading, field.value]));
  }
  return body;
}

// A file is the whole body, so the other fields go in the address.
function uploadOf(form, address, file) {
  for (const [key, value] of new FormData(form)) if (value) address.searchParams.set(key, value);
  address.searchParams.set("name", file.name);
  return { body: file, headers: { "Content-Type": "application/octet-stream", Accept: "text/html" } };
}

function wireForm(form) {
  const [send, warning, confirm, saved, picker, preview, working] = [
    ".send", "[role=alert]", ".confirm", ".saved", "[type=file]", "#preview", ".working",
  ].map((selector) => form.querySelector(selector));
  const tick = confirm.querySelector("input");
  // The key stays until the write is known to be done, so that sending it again stores nothing.
  let key = newKey();
  let questioned = null;
  let busy = false;
  let edited = false;

  function update() {
    send.disabled = busy || !saved.hidden;
    if (picker) send.hidden = !form.elements.checksum;
    if (working) working.hidden = !busy;
    confirm.hidden = !questioned;
    for (const field of all("[data-channel]", form)) {
      field.ariaInvalid = String(Object.hasOwn(questioned ?? {}, field.dataset.channel));
    }
  }

  function refuse(why, doubted = null, certain = true) {
    warning.querySelector("b").hidden = !certain;
    warning.querySelector(".why").textContent = why;
    [warning.hidden, tick.checked, questioned] = [false, false, doubted];
    return warning;
  }

  function accept({ amendment, message }) {
    const link = saved.querySelector("a");
    link.href = link.dataset.page.replace(/id=0$/, `id=${amendment}`);
    link.hidden = !amendment;
    saved.querySelector("b").textContent = message;
    [saved.hidden, key, questioned, edited] = [false, newKey(), null, false];
    form.reset();
    preview?.replaceChildren();
    refresh();
    return saved;
  }

  // Gives the element that shows the answer.
  async function post(button) {
    const address = bare(button.hasAttribute("formaction") ? button.formAction : form.action);
    const file = picker?.files[0];
    if (file?.size > Number(picker?.dataset.largest)) return refuse(picker.dataset.tooLarge);
    const confirmed = questioned && tick.checked ? { confirmed: questioned } : {};
    const { body, headers } = file ? uploadOf(form, address, file) : {
      body: JSON.stringify({ ...bodyOf(form), ...confirmed }),
      headers: { "Content-Type": "application/json" },
    };
    // What is typed meanwhile would be neither sent nor kept.
    const fields = all("input, select, textarea", form);
    for (const field of fields) field.disabled = true;
    try {
      const response = await fetch(address, {
        method: "POST", body, headers: { ...headers, "Idempotency-Key": key },
        signal: file ? null : AbortSignal.timeout(4 * PATIENCE_MS),
      });
      warning.hidden = true;
      if (response.ok && button !== send) {
        const page = new DOMParser().parseFromString(await response.text(), "text/html");
        preview.replaceChildren(...page.body.childNodes);
        return preview;
      }
      const answer = await response.json();
      return response.ok ? accept(answer) : refuse(answer.error, answer.confirm, response.status < 500);
    } catch {
      const wasTicked = tick.checked;
      refuse(form.dataset.noAnswer, questioned, false);
      tick.checked = wasTicked;
      return warning;
    } finally {
      for (const field of fields) field.disabled = false;
    }
  }

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy) return;
    if (event.submitter !== send) preview?.replaceChildren();
    busy = true;
    update();
    const answer = await post(event.submitter ?? send);
    busy = false;
    update();
    answer.scrollIntoView({ block: "nearest" });
  });
  // A confirmation or a preview holds only for what was in the form then.
  form.addEventListener("input", ({ target }) => {
    if (target === tick) return;
    if (target.name === "value") form.elements.choice.value = "typed";
    if (target.name !== "note") preview?.replaceChildren();
    [saved.hidden, tick.checked, edited] = [true, false, true];
    update();
  });
  // Enter goes on to the next sensor, and never saves half a round.
  form.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || form.id !== "enter" || event.target.tagName !== "INPUT") return;
    event.preventDefault();
    const fields = all("[data-reading], .send", form);
    fields[fields.indexOf(event.target) + 1].focus();
  });
  addEventListener("beforeunload", (event) => {
    if (edited && form.id === "enter") event.preventDefault();
  });
  update();
}

all("form.write").forEach(wireForm);
