// MMS clients, GOOSE, UDP and the audit trail.

import { Table } from "./table.js";
import { duration, moment, NONE, show } from "./text.js";

const part = (id) => document.getElementById(id);
const words = (title, key, style = "word") => ({ title, style, text: (row) => row[key] });
const count = (title, key) => ({
  title, style: "number", key: (row) => row[key], text: (row) => String(row[key] ?? NONE),
});
const time = (title, key) => ({
  title, style: "word", key: (row) => row[key], text: (row) => moment(row[key]),
});

const clients = new Table(part("clients"), "MMS clients", [
  words("Identity", "identity", "name"),
  words("Role", "role"),
  { ...words("Address", "address"), detail: (c) => (c.tls ? "TLS" : "") },
  time("Connected", "connected"),
  { title: "Reports", style: "word", text: (c) => (c.takes_reports ? "yes" : "no") },
  { title: "Idle", style: "number", key: (c) => c.idle_s, text: (c) => duration(c.idle_s) },
  count("Requests", "requests"),
], { empty: "No client is connected." });

const subscriptions = new Table(part("subscriptions"), "GOOSE subscriptions", [
  words("Subscription", "control_block", "name"),
  { title: "State", style: "prose", text: (s) => s.fault || "followed", level: (s) => (s.fault ? "alarm" : "ok") },
  { title: "Feeds", style: "prose", text: (s) => s.feeds.join(", ") },
  count("stNum", "st_num"),
  count("Accepted", "accepted"),
  count("Dropped", "dropped"),
], { empty: "Nothing is subscribed to.", troubled: (s) => Boolean(s.fault) });

const publications = new Table(part("publications"), "GOOSE publications", [
  words("Publication", "control_block", "name"),
  count("stNum", "st_num"),
  count("sqNum", "sq_num"),
], { empty: "Nothing is published." });

const events = new Table(part("events"), "Audit trail", [
  time("Time", "time"),
  words("Group", "group", "name"),
  words("Command", "command", "prose"),
  { ...words("From", "identity", "prose"), detail: (e) => e.source },
  {
    ...words("Outcome", "outcome", "prose"),
    level: ({ outcome }) => (outcome.startsWith("accepted") ? "ok" : outcome.startsWith("refused") ? "alarm" : "warning"),
  },
], { empty: "Nothing has been recorded." });

export function showLinks(links) {
  clients.show(links.mms_clients);
  subscriptions.show(links.goose_subscriptions);
  publications.show(links.goose_publications);
  const fates = Object.entries(links.udp ?? {}).map(([fate, number]) => `${number} ${fate}`);
  show(part("counts"), [
    links.goose_malformed ? `Malformed GOOSE frames: ${links.goose_malformed}.` : "",
    links.udp ? `UDP datagrams: ${fates.join(", ") || "none yet"}.` : "No simulator is linked over UDP.",
  ].join(" "));
}

export const showEvents = (all) => events.show(all.reverse());
