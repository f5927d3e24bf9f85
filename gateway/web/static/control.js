// Commanding: a form on each card, and one dialog that shows the split before anything is sent.

import { ask, ofGroup, Refused } from "./api.js";
import { Table } from "./table.js";
import { capital, kilo, make, show, showList, span } from "./text.js";

const TARGETS = {
  w: { title: "Active power P", name: "P", unit: "kW", range: "w" },
  var: { title: "Reactive power Q", name: "Q", unit: "kvar", range: "var" },
  w_limit: { title: "Limit on P", name: "the P limit", unit: "kW", range: "w" },
};
const ANSWER_WITHIN_S = 90;

const part = (id) => document.getElementById(id);
const dialog = part("confirm"), summary = part("confirm-summary"), go = part("go");
const number = (title, key) => ({ title, style: "number", key: (d) => d[key], text: (d) => kilo(d[key]) });
const split = new Table(part("confirm-table"), "The split", [
  { title: "Device", style: "name", text: (d) => d.name },
  number("kW now", "w_now"),
  number("kW then", "w"),
  number("kvar now", "var_now"),
  number("kvar then", "var"),
  { title: "Why", style: "prose", text: (d) => d.reason },
], { troubled: (d) => d.link === "offline" });
let asking = null;

part("cancel").onclick = () => dialog.close();

export class Control {
  #group;
  #sent = null;

  constructor(card, name) {
    this.name = name;
    this.form = card.querySelector("form");
    this.readOnly = card.querySelector(".read-only");
    this.outcome = card.querySelector(".outcome");
    const fields = (this.fields = this.form.elements);
    this.form.onsubmit = (event) => {
      event.preventDefault();
      this.#set(fields.target.value, fields.value.value);
    };
    fields.target.onchange = () => {
      fields.value.value = ""; // a number meant as kW must not turn into kvar
      this.#showUnit();
    };
    fields.release.onclick = () => {
      const target = fields.target.value;
      this.#propose({ verb: "release", target }, `release ${TARGETS[target].name}`);
    };
    fields.start.onclick = () => this.#propose({ verb: "start" }, "start");
    fields.stop.onclick = () => this.#propose({ verb: "stop" }, "stop");
  }

  show(group, mayCommand) {
    this.#group = group;
    this.form.hidden = !mayCommand;
    this.readOnly.hidden = mayCommand;
    if (!this.fields.target.length) {
      const offered = Object.keys(TARGETS).filter((key) => key === "w" || group.targets.includes(key));
      this.fields.target.append(...offered.map((value) => make("option", { value }, TARGETS[value].title)));
    }
    this.#showUnit();
  }

  #showUnit() {
    const { unit, range } = TARGETS[this.fields.target.value];
    show(this.form.querySelector(".unit"), `${unit} (${span(this.#group[range].nameplate)})`);
  }

  #set(target, typed) {
    // No comma: "1,500" is 1.5 to some and 1500 to others.
    const text = typed.trim().replace("−", "-");
    if (!/^[+-]?(\d+\.?\d*|\.\d+)$/.test(text)) {
      show(this.outcome, "Not sent: write a number such as 150 or -12.5, with no comma.", "warning");
      return;
    }
    const { name, unit } = TARGETS[target];
    this.#propose({ verb: "set", target, value: Number(`${text}e3`) }, `set ${name} to ${Number(text)} ${unit}`);
  }

  async #propose(command, words) {
    asking = command;
    show(this.outcome, "");
    show(part("confirm-title"), `${this.name}: ${words}?`);
    show(summary, "Working out the split…");
    showList(part("confirm-notes"), []);
    split.show([], { fromStart: true });
    go.disabled = command.verb !== "stop"; // a stop never waits for its preview
    go.onclick = () => {
      dialog.close();
      this.#send(command, words);
    };
    dialog.showModal();
    try {
      const preview = await ask(ofGroup(this.name, "preview"), command, ANSWER_WITHIN_S);
      if (asking !== command) return;
      const short = [[preview.w_shortfall, "kW"], [preview.var_shortfall, "kvar"]]
        .filter(([value]) => Math.abs(value) >= 50)
        .map(([value, unit]) => `The devices would miss the target by ${kilo(Math.abs(value), unit)}.`);
      const totals = `${kilo(preview.w, "kW")} and ${kilo(preview.var, "kvar")}`;
      show(summary, `The devices would give ${totals}. Nothing is sent until you confirm.`);
      showList(part("confirm-notes"), [...short, ...preview.notes]);
      split.show(preview.devices);
      go.disabled = false;
    } catch (error) {
      if (asking !== command) return;
      const refused = error instanceof Refused;
      show(summary, refused ? `This would be refused: ${error.message}.` : "The gateway gave no preview.", "alarm");
    }
  }

  async #send(command, words) {
    this.#sent = command;
    const tell = (text, level) => this.#sent === command && show(this.outcome, `${capital(words)}: ${text}`, level);
    tell("sent, and waiting for the devices…");
    try {
      const { confirmed } = await ask(ofGroup(this.name, "commands"), command, ANSWER_WITHIN_S);
      if (confirmed) tell("accepted and confirmed.", "ok");
      else tell("in force, but the devices did not confirm it in time.", "warning");
    } catch (error) {
      if (error instanceof Refused) tell(`refused, since ${error.message}.`, "alarm");
      else tell("no answer came. It may or may not be in force: look before you repeat it.", "alarm");
    }
  }
}
