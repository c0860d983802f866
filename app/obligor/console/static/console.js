// Conveniences only: every page works without them.
"use strict";

const parsed = (html) => new DOMParser().parseFromString(html, "text/html");

// One at a time, since each may read a large log.
async function loadBadges() {
  for (const place of document.querySelectorAll("[data-load]")) {
    const answer = await fetch(place.dataset.load).catch(() => null);
    if (answer?.ok && !answer.redirected) {
      place.replaceChildren(...parsed(await answer.text()).body.childNodes);
    }
  }
}

async function followJob() {
  const shown = document.querySelector("[data-progress]");
  while (shown) {
    await new Promise((resume) => setTimeout(resume, 700));
    const answer = await fetch(location.href, { redirect: "manual" }).catch(() => null);
    if (!answer || answer.status === 503) continue;
    const fresh = parsed(await answer.text()).querySelector("[data-progress]");
    if (!fresh) return shown.dataset.progress ? location.replace(shown.dataset.progress) : location.reload();
    if (fresh.innerHTML !== shown.innerHTML) shown.replaceChildren(...fresh.childNodes);
  }
}

// Shows an upload's progress and, if it is refused, keeps the file that was chosen.
function upload(event) {
  const form = event.target;
  const file = form.querySelector("input[type=file]");
  if (!file) return;
  event.preventDefault();
  const button = form.querySelector("button");
  const label = button.textContent;
  const request = new XMLHttpRequest();
  request.upload.onprogress = ({ loaded, total }) => {
    button.textContent = loaded < total ? `Sent ${Math.floor((100 * loaded) / total)}%` : "Reading…";
  };
  request.onloadend = () => Object.assign(button, { disabled: false, textContent: label });
  request.onerror = () => {
    file.setCustomValidity("The upload was cut off. Check the connection and the file's size.");
    file.reportValidity();
    setTimeout(() => file.setCustomValidity(""), 4000);
  };
  request.onload = () => {
    const page = parsed(request.responseText).querySelector("main");
    const isPreview = page?.querySelector("[data-preview]");
    if (request.status < 400 && !isPreview) return location.assign(request.responseURL);
    // A proxy's own refusal, as of a file that is too large, is no page of ours.
    if (!page) return request.onerror();
    document.querySelector("main").replaceWith(page);
    const fresh = document.getElementById(file.id);
    if (fresh) fresh.files = file.files;
    document.querySelector(".problems")?.focus();
  };
  request.open("POST", event.submitter?.getAttribute("formaction") ?? form.action);
  request.setRequestHeader("X-Requested-With", "console");
  request.send(new FormData(form));
  button.disabled = true;
}

// On a narrow screen the frame of a preview is far below its form.
function showPreview({ submitter }) {
  const name = submitter?.getAttribute("formtarget");
  if (name) document.getElementsByName(name)[0]?.scrollIntoView({ block: "nearest" });
}

// The answer to a second click would take the place of one that cannot be shown again.
function keepFirstAnswer({ target }) {
  if ("shownOnce" in target.dataset) target.querySelector("button").disabled = true;
}

loadBadges();
followJob();
document.addEventListener("submit", upload);
document.addEventListener("submit", keepFirstAnswer);
document.addEventListener("submit", showPreview);
