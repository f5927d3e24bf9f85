// The table of devices.

import { Table } from "./table.js";
import { duration, kilo, moment, NONE, percent, span } from "./text.js";

const LEVELS = { online: "ok", faltering: "warning", offline: "alarm" };
const filter = document.getElementById("filter"), onlyTroubled = document.getElementById("troubled");
let devices = [], manyGroups = false;

const isTroubled = (d) =>
  d.link !== "online" || Boolean(d.fault) || d.reason.startsWith("does not follow");
const onOff = (on) => (on == null ? "" : on ? "on" : "off");
const lines = (...parts) => parts.filter(Boolean).join(", ");
const kvar = (value) => (value == null ? "" : kilo(value, "kvar"));
const isRange = (range) => Boolean(range?.low || range?.high);

const table = new Table(document.getElementById("device-table"), "Devices", [
  {
    title: "Device", style: "name", text: (d) => d.name,
    detail: (d) => lines(manyGroups && d.group, d.kind.replace("_", " ")),
  },
  {
    title: "Link", style: "word", text: (d) => d.link, level: (d) => LEVELS[d.link],
    detail: (d) => d.protocol,
  },
  {
    title: "Command kW", style: "number", key: (d) => d.w_command,
    text: (d) => (d.w_command == null && onOff(d.on_command)) || kilo(d.w_command),
    detail: (d) => lines(kvar(d.var_command), d.confirmed === false && "unconfirmed"),
  },
  {
    title: "Measured kW", style: "number", key: (d) => d.w, text: (d) => kilo(d.w),
    level: (d) => d.link !== "online" && d.age_s != null && "warning",
    detail: (d) => d.link !== "online" && d.age_s != null
      ? `${duration(d.age_s)} old` : lines(kvar(d.var), d.on === false && "off"),
  },
  {
    title: "Limits kW", style: "number", key: (d) => d.w_range?.high, text: (d) => span(d.w_range),
  },
  {
    title: "Limits kvar", style: "number", key: (d) => d.var_range?.high,
    text: (d) => (isRange(d.var_range) ? span(d.var_range) : NONE),
  },
  {
    title: "Charge", style: "number", key: (d) => d.soc, text: (d) => percent(d.soc),
    detail: (d) => (d.temperature_c == null ? "" : `${d.temperature_c.toFixed(1)} °C`),
  },
  {
    title: "Round trip", style: "number", key: (d) => d.round_trip_s,
    text: (d) => (d.round_trip_s == null ? NONE : `${Math.max(d.round_trip_s * 1e3, 0.1).toFixed(1)} ms`),
  },
  { title: "Why this share", style: "prose", text: (d) => d.reason },
  {
    title: "Last error", style: "prose", key: (d) => d.last_error_time,
    text: (d) => d.fault || d.last_error, level: (d) => d.fault && "warning",
    detail: (d) => d.fault ? d.address : d.last_error ? `at ${moment(d.last_error_time)}, now cleared` : "",
  },
], { empty: "No device to show.", troubled: isTroubled });

function draw(fromStart) {
  const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = (d) => {
    const text = [d.name, d.group, d.kind, d.protocol, d.address, d.link, d.fault].join(" ").toLowerCase();
    return words.every((word) => text.includes(word)) && (!onlyTroubled.checked || isTroubled(d));
  };
  table.show(devices.filter(matches), { fromStart });
}

filter.oninput = onlyTroubled.onchange = () => draw(true);

export function showDevices(all) {
  devices = all;
  manyGroups = all.some((device) => device.group !== all[0].group);
  draw(false);
}
