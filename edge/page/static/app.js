// Asks the API, shows the chosen section, and sends what the resident asks for.

import { card, field, form, h, refusals, update } from "./dom.js";
import { nowSection } from "./now.js";
import { settingsSection } from "./settings.js";
import { usageSection } from "./usage.js";
import { dated, home, sentence, when } from "./words.js";

const STATE_EVERY_MS = 1500;
const REST_EVERY_MS = 15000;
const SECTIONS = {
  now: { show: nowSection, needs: () => ({ plan: "plan", advice: "advice", settings: "settings" }) },
  usage: {
    show: usageSection,
    needs: () => ({ usage: `usage?by=${data.by}&last=${data.by === "day" ? 31 : 25}` }),
  },
  settings: { show: settingsSection, needs: () => ({ settings: "settings" }) },
};

const main = document.querySelector("main");
const data = { by: "day", period: null };
let signedOut = false;
let restDue = 0;
let round = 0;
let timer;
let toastTimer;

const sectionName = () => (Object.hasOwn(SECTIONS, location.hash.slice(1)) ? location.hash.slice(1) : "now");

async function api(path, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  let response;
  try {
    response = await fetch(`api/v1/${path}`, { signal: AbortSignal.timeout(12000), ...(body && post) });
  } catch {
    throw new Error("the unit cannot be reached");
  }
  const reply = await response.json().catch(() => ({ error: `the unit answers ${response.status}` }));
  signedOut = response.status === 401 || (signedOut && !response.ok);
  if (reply.error) throw new Error(reply.error);
  return reply;
}

// Only the latest round counts, so a slow answer cannot undo what a later one has shown.
async function refresh(everything) {
  clearTimeout(timer);
  const own = ++round;
  const lost = document.querySelector("#lost");
  if (everything) restDue = 0;
  try {
    const due = performance.now() >= restDue;
    const paths = Object.entries({ state: "state", ...(due && SECTIONS[sectionName()].needs()) });
    const replies = await Promise.all(paths.map(([, path]) => api(path)));
    if (own !== round) return;
    paths.forEach(([name], n) => { data[name] = replies[n]; });
    // After a change, the new plan comes a moment later.
    if (due) restDue = performance.now() + (everything ? STATE_EVERY_MS : REST_EVERY_MS);
    lost.hidden = true;
  } catch (error) {
    if (own !== round) return;
    const since = data.state ? ` This is how things stood at ${when(data.state.time)}.` : "";
    lost.textContent = `${sentence(error.message)}.${since}`;
    lost.hidden = signedOut;
  }
  main.classList.toggle("stale", !lost.hidden);
  if (!document.hidden && !signedOut) timer = setTimeout(refresh, STATE_EVERY_MS);
  render();
}

function render() {
  const { state } = data;
  document.querySelector("nav").hidden = signedOut || !state;
  main.dataset.section = signedOut ? "login" : sectionName();
  if (signedOut) {
    update(main, [card("Sign in", form("login", {},
      field("The page's password", { name: "password", type: "password", required: true, autocomplete: "current-password" },
        "under [page] in the site file"),
      h("button", { class: "primary" }, "Sign in")))]);
    return;
  }
  if (!state) return;
  Object.assign(home, { zone: state.timezone, now: new Date(state.time) });
  document.title = `${state.unit} · Loadwarden`;
  document.querySelector("#unit").textContent = state.unit;
  document.querySelector("#clock").textContent = dated(state.time) + (state.simulated ? " · simulated" : "");
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${sectionName()}` ? "page" : null;
  }
  update(main, SECTIONS[sectionName()].show(data).filter(Boolean));
}

function toast(text) {
  const element = document.querySelector("#toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => { element.textContent = ""; }, 6000);
}

async function send(action, body) {
  const reply = await api(action, body);
  const load = reply.loads?.find((each) => each.name === body.load);
  if (load) {
    const waits = load.override_left_s && !load.powered ? ". The override follows when that ends" : "";
    toast(`${load.name} is ${load.powered ? "powered" : "off"}: ${load.reason}${waits}.`);
  } else if (action === "settings") {
    toast("Saved, and in effect now.");
  }
  await refresh(true);
}

// Only the fields that were changed are sent, and an emptied one goes back to the site file.
function bodyOf(element) {
  const body = JSON.parse(element.dataset.body);
  const inputs = [...element.elements].filter((input) => input.name);
  if (element.dataset.action === "settings") {
    const changed = inputs.filter((input) => input.value !== input.defaultValue);
    return { ...body, values: Object.fromEntries(changed.map((x) => [x.name, x.value.trim() || null])) };
  }
  const typed = (input) => ("number" in input.dataset ? Number(input.value) : input.value);
  return { ...body, ...Object.fromEntries(inputs.map((input) => [input.name, typed(input)])) };
}

main.addEventListener("submit", async (event) => {
  event.preventDefault();
  const { action, body } = event.target.dataset;
  try {
    refusals.delete(action + body);
    await send(action, bodyOf(event.target));
    event.target.reset();
  } catch (error) {
    refusals.set(action + body, error.message);
    render();
  }
});

main.addEventListener("click", (event) => {
  const { action, body, choose } = event.target.closest("button")?.dataset ?? {};
  if (choose) {
    Object.assign(data, JSON.parse(choose));
    render();
    refresh(true);
  } else if (action) {
    send(action, JSON.parse(body)).catch((error) => toast(`Not done: ${error.message}.`));
  }
});

addEventListener("hashchange", () => { render(); scrollTo(0, 0); refresh(true); });
addEventListener("resize", render);
document.addEventListener("visibilitychange", () => refresh(true));
refresh(true);
