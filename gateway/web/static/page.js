// The views, the live stream that feeds them, and the watch on its freshness.

import { address, ask, Refused } from "./api.js";
import { showDemo } from "./demo.js";
import { showDevices } from "./devices.js";
import { GroupCard } from "./group.js";
import { showEvents, showLinks } from "./links.js";
import { duration, show } from "./text.js";

const STALE_AFTER_S = 4;
const DEVICES_STALE_AFTER_S = 8; // a large site's table takes the gateway a while
const RETRY_S = 2;
const FEW_DEVICES = 12; // so few also fit below the overview
const VIEWS = { overview: [], devices: ["devices"], links: ["links", "events"] };
const HANDLERS = {
  groups: showGroups,
  links: showLinks,
  events: showEvents,
  demo: showDemo,
  devices(devices) {
    devicesAt = seconds();
    showDevices(devices);
    showFreshness();
  },
};

const part = (id) => document.getElementById(id);
const seconds = () => performance.now() / 1e3;
const cards = new Map();
let site = null, stream = null, refusal = "", fewDevices = false;
let attempt = 0, triedAt = 0, heardAt = null, devicesAt = null, leastDelay = Infinity;

function view() {
  const name = location.hash.slice(1);
  return Object.hasOwn(VIEWS, name) ? name : "overview";
}

function showGroups(groups) {
  // A slow network hands over old messages as if they were new. The clocks need not agree: only
  // the growth of the delay counts.
  const sentAt = groups[0]?.time ?? seconds();
  leastDelay = Math.min(leastDelay, seconds() - sentAt);
  heardAt = sentAt + leastDelay;
  for (const [name, card] of cards) {
    if (groups.some((group) => group.name === name)) continue;
    card.element.remove(); // the gateway has come back with another site
    cards.delete(name);
  }
  for (const group of groups) {
    if (!cards.has(group.name)) cards.set(group.name, new GroupCard(part("groups"), group.name));
    cards.get(group.name).show(group, site);
  }
  showFreshness();
  const few = groups.reduce((sum, group) => sum + group.members, 0) <= FEW_DEVICES;
  if (few !== fewDevices) {
    fewDevices = few;
    connect();
  }
}

function showSite() {
  document.title = `${site.ied} · der-gateway`;
  show(part("ied"), site.ied);
  show(part("identity"), `${site.identity}: ${site.role}`);
  part("sign-in").hidden = site.role !== "viewer";
  part("demo").hidden = !site.demo;
}

function showFreshness() {
  const silence = seconds() - (heardAt ?? 0), stale = silence > STALE_AFTER_S;
  document.body.classList.toggle("stale", stale);
  part("stale").hidden = !stale;
  if (stale) {
    const cause = refusal ? `The gateway refuses this page: ${refusal}.` : "The gateway does not answer.";
    show(part("stale"), `${cause} What is shown is out of date. Trying again.`);
    show(part("freshness"), heardAt ? `Stale for ${duration(silence)}` : "No data", "alarm");
  } else if (heardAt) show(part("freshness"), "Live", "ok");
  const age = seconds() - devicesAt, old = devicesAt === null || age > DEVICES_STALE_AFTER_S;
  part("devices").classList.toggle("stale", old);
  part("devices-age").hidden = !old;
  show(part("devices-age"), devicesAt === null ? "Loading" : `Stale for ${duration(age)}`, "warning");
}

/** Asks only for what is in view. A hidden tab asks for nothing. */
async function connect() {
  const mine = ++attempt, current = view();
  const withDevices = current === "overview" && fewDevices;
  for (const name in VIEWS) part(name).hidden = name !== current && !(name === "devices" && withDevices);
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${current}` ? "page" : null;
  }
  stream?.close();
  showFreshness();
  triedAt = seconds();
  if (document.hidden) return;
  try {
    const answer = await ask("site");
    if (mine !== attempt) return;
    [site, refusal] = [answer, ""];
  } catch (error) {
    if (mine === attempt) refusal = error instanceof Refused ? error.message : "";
    return;
  }
  showSite();
  for (const card of cards.values()) card.forgetHistory();
  const topics = ["groups", ...VIEWS[withDevices ? "devices" : current], ...(site.demo ? ["demo"] : [])];
  leastDelay = Infinity;
  stream = new EventSource(address(`live?topics=${topics}`));
  for (const topic of topics) {
    stream.addEventListener(topic, (message) => HANDLERS[topic](JSON.parse(message.data)));
  }
  // The watch below connects anew, and so also learns of a changed role.
  stream.onerror = ({ target }) => target.close();
}

setInterval(() => {
  showFreshness();
  const closed = !stream || stream.readyState === EventSource.CLOSED;
  const waited = seconds() - (closed ? triedAt : Math.max(triedAt, heardAt));
  if (waited > (closed ? RETRY_S : 3 * STALE_AFTER_S)) connect();
}, 500);
addEventListener("hashchange", () => {
  scrollTo(0, 0);
  connect();
});
document.addEventListener("visibilitychange", connect);
connect();
