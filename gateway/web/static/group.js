// One group's card.

import { ask, ofGroup } from "./api.js";
import { draw } from "./chart.js";
import { Control } from "./control.js";
import { capital, duration, kilo, moment, NONE, percent, show, showList, span } from "./text.js";

const QUANTITIES = { w: ["Active power P", "kW"], var: ["Reactive power Q", "kvar"] };
const QUALITIES = {
  good: ["good", "ok"],
  estimated: ["partly estimated", "warning"],
  old: ["partly old", "warning"],
  invalid: ["invalid", "alarm"],
};
const KEPT_S = 900;
const SOURCES = { goose: "GOOSE" };

const copy = (id) => document.getElementById(id).content.firstElementChild.cloneNode(true);
const source = (name) => SOURCES[name] ?? name;

export class GroupCard {
  #group; #cycleS;
  #points = { w: [], var: [] };
  #inView = false;
  #hasHistory = false;

  constructor(host, name) {
    this.name = name;
    this.element = host.appendChild(copy("group"));
    this.element.ariaLabel = name;
    this.part = (selector) => this.element.querySelector(selector);
    show(this.part("h2"), name);
    this.panels = {};
    for (const [key, [title, unit]] of Object.entries(QUANTITIES)) {
      const panel = (this.panels[key] = this.part(".quantities").appendChild(copy("quantity")));
      panel.classList.add(key);
      show(panel.querySelector("h3"), title);
      panel.querySelector("svg").ariaLabel = `${title}: command and measurement over time`;
    }
    this.control = new Control(this.element, name);
    this.part(".span select").onchange = () => this.#draw();
    // A site may have hundreds of groups: only those in view fetch a history, and draw it.
    new IntersectionObserver((entries) => {
      this.#inView = entries.at(-1).isIntersecting;
      this.#draw();
    }).observe(this.element);
  }

  /** After a break in the stream, the gateway has what was missed. */
  forgetHistory() {
    this.#hasHistory = false;
  }

  show(group, site) {
    [this.#group, this.#cycleS] = [group, site.cycle_s];
    const stale = group.age_s > 3 * site.cycle_s + 1;
    this.element.classList.toggle("stale", stale);
    const stoppers = group.stopped_by.map(source).join(" and ");
    show(this.part(".state"), group.stopped ? `Stopped by ${stoppers}` : "Started", group.stopped && "warning");
    show(this.part(".health"), group.health === "ok" ? "Healthy" : capital(group.health), group.health);
    show(this.part(".facts"), facts(group).join(" · "));
    showList(this.part(".problems"), [
      stale && `Stale: its last cycle was ${duration(group.age_s)} ago`,
      group.local && "Under local control: only a stop is taken from here",
      group.mode !== "on" && `Its mode is ${group.mode.replace("_", " and ")}: no command is taken from here`,
      ...group.problems.map(capital),
    ].filter(Boolean));
    for (const key in QUANTITIES) this.#showQuantity(key, group, stale);
    show(this.part(".last"), lastCommand(group));
    this.control.show(group, site.role !== "viewer");
    this.#draw();
  }

  #showQuantity(key, group, stale) {
    const total = group[key], given = total.set_point, unit = QUANTITIES[key][1];
    const part = (name) => this.panels[key].querySelector(`dd.${name}`);
    const { low, high } = total.nameplate;
    this.panels[key].hidden = key === "var" && !(low || high || total.measured);
    show(part("measured"), kilo(total.measured, unit));
    show(part("quality"), ...QUALITIES[total.quality]);
    show(part("command"), group.stopped ? "Stop" : given ? kilo(given.value, unit) : NONE);
    let origin = given ? `from ${source(given.source)}` : "none given";
    if (group.stopped) origin = given ? `${kilo(given.value, unit)} stands` : "";
    show(part("source"), origin);
    const short = Math.abs(total.shortfall) >= 50;
    show(part("shortfall"), total.target == null ? NONE : kilo(total.shortfall, unit), short && "warning");
    show(part("range"), span(total.range, unit));
    const points = this.#points[key];
    if (stale || !this.#hasHistory) return;
    points.push({
      time: group.time,
      command: group.stopped ? 0 : given?.value ?? null,
      measured: total.measured,
      good: total.quality === "good",
      low: total.range?.low ?? null,
      high: total.range?.high ?? null,
    });
    while (Math.abs(group.time - points[0].time) > KEPT_S) points.shift();
  }

  async #fetchHistory() {
    this.#hasHistory = true;
    try {
      const history = await ask(ofGroup(this.name, "history"));
      for (const key in QUANTITIES) {
        const columns = Object.entries(history[key]);
        this.#points[key] = history.time.map((time, i) => ({
          time,
          ...Object.fromEntries(columns.map(([name, values]) => [name, values[i]])),
        }));
      }
      this.#draw();
    } catch {
      this.#hasHistory = false; // the next message tries again
    }
  }

  #draw() {
    if (!this.#inView || !this.#group) return;
    if (!this.#hasHistory) this.#fetchHistory();
    const seconds = Number(this.part(".span select").value);
    const view = { end: this.#group.time, seconds, gap: 2 * this.#cycleS + 2 };
    for (const key in QUANTITIES) draw(this.panels[key].querySelector("svg"), this.#points[key], view);
  }
}

function facts(group) {
  const { w_limit: limit, price } = group;
  return [
    `${group.online} of ${group.members} online`,
    `method ${group.method}`,
    group.soc != null && `storage at ${percent(group.soc)}`,
    group.loading != null && `transformer at ${percent(group.loading)}`,
    limit && `P limited to ${kilo(limit.value, "kW")} by ${source(limit.source)}`,
    price && `price ${Number(price.value.toPrecision(5))}`,
  ].filter(Boolean);
}

function lastCommand({ last_command: last, time }) {
  if (!last) return "No command is on record.";
  const who = `${last.identity} (${source(last.source)})`;
  return `Last command: ${last.command}, from ${who}, at ${moment(last.time)}, ${duration(time - last.time)} ago.`;
}
