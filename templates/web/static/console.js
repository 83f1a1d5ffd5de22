// Every page works without this. It follows background work, and guards forms against slips.
"use strict";

const shown = new Map();

function pending() {
  return [...document.querySelectorAll("[data-pending]")];
}

function startWantedDownload() {
  const link = document.querySelector("a[data-wanted]");
  link?.removeAttribute("data-wanted");
  link?.click();
}

// A phone shows each row of a wide table as a card, with the column's title over each cell.
function titleCells(root) {
  for (const table of root.querySelectorAll(".scroll > table:has(th:nth-child(3))")) {
    const titles = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
    // A row with a spanning cell is a sum or a remark, and explains itself.
    for (const cell of table.querySelectorAll("tr:not(:has([colspan])) > td")) {
      cell.dataset.title = titles[cell.cellIndex];
    }
    table.classList.add("many");
  }
}

// Returns false when the browser is on its way to another page.
async function refresh() {
  const response = await fetch(location.href);
  if (response.status >= 500) return true;
  if (response.redirected || !response.ok) {
    location.replace(response.url);
    return false;
  }
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  titleCells(page);
  const fresh = pending().map((region) => [region, page.getElementById(region.id)]);
  // Parts of two drafts must never share a page: one of them could be approved.
  const version = (root) => root.querySelector("main").dataset.version;
  if (version(page) !== version(document) || fresh.some(([, region]) => !region)) {
    location.reload();
    return false;
  }
  for (const [old, region] of fresh) {
    if (region.outerHTML !== (shown.get(old.id) ?? old.outerHTML)) old.replaceWith(region);
    shown.set(old.id, region.outerHTML);
  }
  startWantedDownload();
  return true;
}

async function follow() {
  for (let pause = 300; pending().length; pause = Math.min(pause * 1.3, 3000)) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    // A server that is restarting is asked again.
    if (!document.hidden && !(await refresh().catch(() => true))) return;
  }
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  if (form.ariaBusy) event.preventDefault();
  form.ariaBusy = "true";
});

window.addEventListener("pageshow", () => {
  for (const form of document.forms) form.ariaBusy = null;
});

document.addEventListener("change", ({ target }) => {
  const limit = target.dataset.limitMb;
  if (!limit) return;
  const bytes = [...target.files].reduce((sum, file) => sum + file.size, 0);
  target.setCustomValidity(bytes > limit * 1e6 ? `An upload can be at most ${limit} MB.` : "");
  target.reportValidity();
});

titleCells(document);
startWantedDownload();
follow();
