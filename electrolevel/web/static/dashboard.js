// Draws the plots that the server has put in the page, and keeps the page current.
"use strict";

const REFRESH_MS = 30000;
const PATIENCE_MS = 25000;
const english = document.documentElement.lang === "en";
const touch = matchMedia("(pointer: coarse)").matches;
const all = (selector, root = document) => [...root.querySelectorAll(selector)];

function layoutFor(figure, data) {
  const axis = {
    automargin: true, gridcolor: "#edf0f3", zerolinecolor: "#bcc5cf", exponentformat: "none",
    ticklabelstandoff: 4,
    // A finger on a plot must scroll the page.
    fixedrange: touch, title: { standoff: 8, font: { size: 12 } },
  };
  return {
    template: { layout: { xaxis: axis, yaxis: axis } },
    font: { family: "system-ui, sans-serif", size: 12, color: "#46525f" },
    margin: { l: 46, r: 8, t: 12, b: 40 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", tracegroupgap: 0, font: { size: 11 } },
    showlegend: data.filter((trace) => trace.name && trace.showlegend !== false).length > 1,
    // A space parts thousands, since either language would misread the other's mark.
    separators: english ? ". " : ", ",
    hovermode: "closest",
    dragmode: touch ? false : "zoom",
    uirevision: figure.id,
  };
}

async function draw(figure) {
  const plot = figure.querySelector(".plot");
  const { data, layout } = JSON.parse(figure.querySelector("script").textContent);
  const config = {
    responsive: true, displayModeBar: false, showTips: false, showSendToCloud: false, locale: "site",
  };
  await Plotly.react(plot, data, { ...layoutFor(figure, data), ...layout }, config);
  if (!plot.dataset.drawn) wire(figure, plot);
  plot.dataset.drawn = "yes";
}

function wire(figure, plot) {
  const [reset, detail] = [".reset", ".detail"].map((name) => figure.querySelector(name));
  plot.on("plotly_click", ({ points }) => {
    if (points[0].customdata) location.assign(points[0].customdata);
  });
  plot.on("plotly_relayout", () => {
    const { xaxis, yaxis } = plot.layout;
    reset.hidden = Boolean(xaxis.autorange && yaxis.autorange);
    if (!detail) return;
    detail.hidden = Boolean(xaxis.autorange);
    const address = new URL(location);
    address.searchParams.set("from", String(xaxis.range[0]).slice(0, 19));
    address.searchParams.set("to", String(xaxis.range[1]).slice(0, 19));
    address.hash = "period";
    detail.href = address;
  });
  reset.onclick = () => Plotly.relayout(plot, { "xaxis.autorange": true, "yaxis.autorange": true });
  figure.querySelector(".png").onclick = () =>
    Plotly.downloadImage(plot, { format: "png", width: 1000, height: 560, scale: 2, filename: figure.id });
}

async function drawAll() {
  for (const plot of all(".plot")) {
    await draw(plot.closest("figure"));
    // Lets a slow phone show each plot as it is ready.
    await new Promise((resolve) => setTimeout(resolve));
  }
}

// Parts marked data-live are replaced, so that a form being filled and a zoom are left alone.
function takeUp(fresh) {
  const parts = (root) => all("[data-live], [data-live-class]", root);
  const names = (root) => parts(root).map((part) => part.id).join();
  if (names(fresh) !== names(document)) return location.reload();
  for (const part of parts(document)) {
    const newer = fresh.getElementById(part.id);
    part.className = newer.className;
    if (!("live" in part.dataset) || part.innerHTML === newer.innerHTML) continue;
    const scrolled = all(".scroll", part).map((each) => each.scrollLeft);
    part.replaceChildren(...newer.childNodes);
    all(".scroll", part).forEach((each, at) => { each.scrollLeft = scrolled[at] ?? 0; });
  }
  return drawAll();
}

function showLost(lost) {
  document.body.classList.toggle("lost", lost);
  document.getElementById("lost").hidden = !lost;
}

// An address with a password in it cannot be fetched, and the browser has kept the password.
const bare = (address) => Object.assign(new URL(address), { username: "", password: "" });

async function refresh() {
  if (document.hidden) return;
  let text;
  try {
    const response = await fetch(bare(location), { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.ok) text = await response.text();
  } catch {
    // Said below.
  }
  showLost(!text && !document.getElementById("failure"));
  if (text) await takeUp(new DOMParser().parseFromString(text, "text/html"));
}

async function acknowledge(event) {
  event.preventDefault();
  const form = event.target;
  const button = event.submitter;
  button.disabled = true;
  const address = button.hasAttribute("formaction") ? button.formAction : form.action;
  const response = await fetch(bare(address), {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(Object.fromEntries(new FormData(form))),
  }).catch(() => null);
  button.disabled = false;
  const answer = await response?.json().catch(() => null);
  form.querySelector(".why").textContent = answer?.error ?? "";
  form.querySelector(".warning").hidden = Boolean(response?.ok);
  if (response?.ok) {
    form.elements.note.value = "";
    await refresh();
  }
}

if (window.Plotly) {
  const format = { shortMonths: document.body.dataset.months.split(" ") };
  Object.assign(format, english
    ? { dateTime: "%Y-%m-%d %H:%M:%S" }
    : { dateTime: "%d/%m/%Y %H:%M:%S", dayMonth: "%-d %b", dayMonthYear: "%-d %b %Y" });
  Plotly.register({ moduleType: "locale", name: "site", dictionary: {}, format });
  drawAll();
}
document.getElementById("acknowledge")?.addEventListener("submit", acknowledge);
document.querySelector("nav [aria-current]")?.scrollIntoView({ block: "nearest", inline: "nearest" });
setInterval(refresh, REFRESH_MS);
document.addEventListener("visibilitychange", refresh);
addEventListener("online", refresh);
