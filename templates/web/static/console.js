// Every page works without script. htmx follows background work; this adds what it has no word for.
"use strict";

// A file that was asked for is downloaded as soon as it is made.
htmx.onLoad((part) => part.querySelector("a[data-wanted]")?.click());

// A second click does not post a form again.
document.addEventListener("submit", (event) => {
  if (event.target.method !== "post") return;
  if (event.target.ariaBusy) event.preventDefault();
  event.target.ariaBusy = "true";
});
window.addEventListener("pageshow", () => {
  for (const form of document.forms) form.ariaBusy = null;
});

// Files over the limit are refused before they are sent.
document.addEventListener("change", ({ target }) => {
  if (!target.dataset.limitMb) return;
  const bytes = [...target.files].reduce((sum, file) => sum + file.size, 0);
  const tooLarge = document.body.dataset.tooLarge.replace("#", target.dataset.limitMb);
  target.setCustomValidity(bytes > target.dataset.limitMb * 1e6 ? tooLarge : "");
  target.reportValidity();
});
