// Sends forms, and shows what comes back. The server holds the plan and draws it.
"use strict";
const token = new URLSearchParams(location.search).get("token");
const byId = (id) => document.getElementById(id);
const view = byId("view"), panel = byId("panel"), work = byId("work");
let version = -1, waiting = 0, asked = 0, poll = null;

// What was typed but not yet accepted outlives a redraw and a reload, as do open sections.
const stored = JSON.parse(sessionStorage.getItem(token) || '{"typed": {}, "open": {}}');
const store = () => sessionStorage.setItem(token, JSON.stringify(stored));

async function request(path, options = {}) {
  if (waiting++ === 0) poll = setInterval(showProgress, 400);
  try {
    const response = await fetch(path, { ...options, headers: { "X-Token": token } });
    if (response.ok && path.startsWith("/download/")) return { file: await response.blob() };
    const isJson = (response.headers.get("Content-Type") || "").includes("json");
    return isJson ? await response.json() : { error: await response.text() };
  } catch {
    return { error: "localopt is not answering. If it was stopped, start it and open its new address." };
  } finally {
    if (--waiting === 0) { clearInterval(poll); work.hidden = true; }
  }
}

async function showProgress() {
  const job = await fetch("/progress", { headers: { "X-Token": token } }).then((r) => r.json(), () => null);
  work.hidden = !(job && waiting);
  if (work.hidden) return;
  (panel.open ? panel : document.body).append(work);  // all else is inert behind a dialog
  byId("work-words").textContent = job.title + (job.step ? ": " + job.step.toLowerCase() : "");
  if (job.share === null) byId("work-bar").removeAttribute("value");
  else byId("work-bar").value = job.share;
}

function draw(answer) {
  if (answer.version < version) return;  // a slow answer never overwrites a newer one
  const focused = document.activeElement.id, files = [...view.querySelectorAll("[type=file]")];
  const scrolled = view.querySelector(".settings")?.scrollTop;
  version = answer.version;
  view.innerHTML = answer.html;
  for (const input of files) if (input.files.length) byId(input.id)?.replaceWith(input);
  for (const kept of Object.values(stored)) {  // a later limit may take the id of one that has gone
    for (const id of Object.keys(kept)) if (id.startsWith("limit-") && !byId(id)) delete kept[id];
  }
  store();
  for (const [id, value] of Object.entries(stored.typed)) if (byId(id)) byId(id).value = value;
  for (const id of Object.keys(stored.open)) if (byId(id)) byId(id).open = true;
  showKind();
  view.querySelector(".settings").scrollTop = scrolled;
  byId(focused)?.focus({ preventScroll: true });
  byId("spoken").textContent = byId("headline").textContent;
  if (byId("gain")) showPrices(version);
}

async function showPrices(wanted) {
  const answer = await request(`/prices?version=${wanted}`);
  if (wanted !== version) return;
  for (const [key, words] of Object.entries(answer.prices || {})) {
    view.querySelector(`[data-price="${key}"]`).textContent = words;
  }
}

function showKind() {
  for (const form of view.querySelectorAll("[data-kind]")) form.hidden = form.dataset.kind !== byId("kind").value;
}

function clearErrors(scope) {
  for (const note of scope.querySelectorAll(".error")) note.remove();
  for (const input of scope.querySelectorAll("[aria-invalid]")) {
    input.removeAttribute("aria-invalid");
    input.removeAttribute("aria-describedby");
  }
}

function showError(place, answer) {
  clearErrors(place = byId(place.id) || place);
  const note = Object.assign(document.createElement("p"), { className: "error", textContent: answer.error });
  note.setAttribute("role", "alert");
  const input = answer.field && place.querySelector(`[name="${answer.field}"]:not([type=hidden])`);
  if (!input) return place.append(note);
  note.id = input.id + "-error";
  input.setAttribute("aria-invalid", "true");
  input.setAttribute("aria-describedby", note.id);
  if (place.matches(".row")) place.append(note);
  else input.closest(".field").after(note);
  for (let part = input; (part = part.parentElement.closest("details")); ) part.open = true;
  input.focus();
}

async function submit(form, button) {
  const texts = new URLSearchParams();
  let file = null;
  for (const [key, value] of new FormData(form, button)) {
    if (value instanceof File) file = value.name ? value : null;
    texts.set(key, value instanceof File ? value.name : value);
  }
  const sent = Object.fromEntries([...form.elements].map((input) => [input.id, input.value]));
  const upload = form.dataset.upload, action = button?.dataset.act || form.dataset.act;
  document.body.classList.add("busy");
  const mine = ++asked;
  const answer = await (upload
    ? request(`/upload/${upload}?${texts}`, { method: "POST", body: file })
    : request(`/act/${action}`, { method: "POST", body: texts }));
  if (mine === asked) document.body.classList.remove("busy");
  if (answer.error || answer.cancelled) {
    if (form.hasAttribute("data-on-change") && (answer.error || mine === asked)) form.reset();
    return answer.error && showError(form, answer);
  }
  for (const [id, value] of Object.entries(sent)) if (stored.typed[id] === value) delete stored.typed[id];
  if (upload && byId(`${upload}-file`)) byId(`${upload}-file`).value = "";
  const { closes, opens } = form.dataset;
  delete stored.open[closes];
  if (opens) stored.open[opens] = true;
  store();
  panel.close();
  draw(answer);
  if (document.activeElement === document.body) {
    (byId(closes)?.querySelector("summary") || byId("headline")).focus({ preventScroll: true });
  }
  if (button?.dataset.then) ask(byId(button.id), button.dataset.then);
}

async function ask(button, question, policy = "") {
  const mine = ++asked, wanted = version;
  const answer = await request(`/ask/${question}?${new URLSearchParams({ version, policy })}`);
  if (mine !== asked || wanted !== version || answer.cancelled) return;
  if (answer.error) return showError(button.parentElement, answer);
  document.body.append(work);
  panel.innerHTML = answer.html;
  panel.showModal();
}

async function download(button, name) {
  const answer = await request(`/download/${name}?version=${version}`);
  if (answer.error) return showError(button.parentElement, answer);
  if (!answer.file) return;
  clearErrors(button.parentElement);
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(answer.file), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

document.addEventListener("submit", (event) => {
  event.preventDefault();
  if (event.target.method === "dialog") panel.close();
  else submit(event.target, event.submitter);
});
document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button?.dataset.ask) ask(button, button.dataset.ask, button.dataset.policy);
  if (button?.dataset.download) download(button, button.dataset.download);
  if (button?.id === "cancel") request("/act/cancel", { method: "POST" });
});
document.addEventListener("input", ({ target }) => {
  if (target.form?.hasAttribute("data-on-change")) return submit(target.form);
  if (target.type === "file" || panel.contains(target)) return;
  stored.typed[target.id] = target.value;
  store();
  if (target.id === "kind") showKind();
});
document.addEventListener("toggle", ({ target }) => {
  if (!target.isConnected || target.tagName !== "DETAILS") return;
  if (target.open) stored.open[target.id] = true;
  else delete stored.open[target.id];
  store();
}, true);
panel.addEventListener("close", () => document.body.append(work));

request("/view").then((answer) => (answer.html ? draw(answer) : showError(view, answer)));
