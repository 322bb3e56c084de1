// What the page does without the server: sending forms whole, moving groups, and drawing plots.
"use strict";

const send = (name, value) => Shiny.setInputValue(name, value, { priority: "event" });
const editForm = () => document.getElementById("edit_form");
const hasUnsavedChanges = () => editForm()?.dataset.changed === "true";

document.addEventListener("submit", (event) => {
  const form = event.target;
  event.preventDefault();
  const fields = Object.fromEntries(new FormData(form));
  fields.action = event.submitter?.value ?? "";
  fields.opened = [...form.querySelectorAll("details[open] > summary")].map((title) => title.textContent);
  fields.unsaved = hasUnsavedChanges();
  send(form.dataset.input, fields);
});

document.addEventListener("input", (event) => {
  const field = event.target;
  if (field.form?.id === "edit_form" && !field.name.startsWith("@")) field.form.dataset.changed = "true";
});

window.addEventListener("beforeunload", (event) => {
  if (hasUnsavedChanges()) event.preventDefault();
});

function sendOrder() {
  const groups = [...document.querySelectorAll("#priority_list li")].map((item) => item.dataset.group);
  send("order", groups);
}

// The neighbour moves, and not the item, so that its button keeps the focus.
document.addEventListener("click", (event) => {
  const way = event.target.dataset?.move;
  if (!way) return;
  const item = event.target.closest("li");
  if (way === "up" && item.previousElementSibling) item.after(item.previousElementSibling);
  if (way === "down" && item.nextElementSibling) item.before(item.nextElementSibling);
  sendOrder();
});

function afterDrawing(output) {
  for (const plot of output.querySelectorAll(".plot")) {
    const { data, layout } = JSON.parse(plot.dataset.figure);
    const buttons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
    Plotly.newPlot(plot, data, layout, { responsive: true, displaylogo: false, modeBarButtons: buttons });
  }
  if (output.querySelector("#priority_list")) sendOrder();
  if (output.id === "scenario_inputs") {
    Shiny.setInputValue("has_form", Boolean(editForm()));
    // A reload opens the same scenario.
    if (editForm()) history.replaceState(null, "", `#${encodeURIComponent(editForm().dataset.path)}`);
  }
  // The button that was pressed is gone, so the keyboard goes on from what it led to.
  const lost = document.activeElement === document.body;
  const next = output.querySelector("[aria-invalid=true]") ?? output.querySelector(".alert[tabindex], .job button");
  if (next && (lost || output.id.endsWith("_message"))) next.focus();
}

document.addEventListener("DOMContentLoaded", () => {
  const drawn = new MutationObserver((changes) => new Set(changes.map((each) => each.target)).forEach(afterDrawing));
  for (const output of document.querySelectorAll(".shiny-html-output")) drawn.observe(output, { childList: true });
  for (const input of document.querySelectorAll(".input-group input[type=text][readonly]")) {
    input.tabIndex = -1;
    input.setAttribute("aria-label", "The chosen file");
  }
  Shiny.addCustomMessageHandler("texts", (texts) => {
    for (const [id, text] of Object.entries(texts)) document.getElementById(id)?.replaceChildren(text);
  });
  $(document).on("shiny:sessioninitialized", () => {
    if (location.hash) send("reopen", decodeURIComponent(location.hash.slice(1)));
  });
});
