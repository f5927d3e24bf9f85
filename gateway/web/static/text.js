// Elements and wording. Whatever comes from the gateway is set as text, never as markup.

export const NONE = "–";

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Touches the element only if it changes, which keeps a selection and spares a layout. */
export function show(element, text, level) {
  if (element.textContent !== text) element.textContent = text;
  mark(element, level);
}

export function mark(element, level) {
  if (!level) delete element.dataset.level;
  else if (element.dataset.level !== level) element.dataset.level = level;
}

export function showList(list, texts) {
  while (list.children.length > texts.length) list.lastChild.remove();
  texts.forEach((text, i) => show(list.children[i] ?? list.appendChild(make("li")), text));
}

/** W as kW, or var as kvar. A point and no grouping, as the page also reads them. */
export function kilo(value, unit = "") {
  if (value == null) return NONE;
  const digits = (Math.abs(value) / 1e3).toFixed(1);
  return `${value < 0 && Number(digits) ? "−" : ""}${digits}${unit && ` ${unit}`}`;
}

export const span = (range, unit = "") =>
  range ? `${kilo(range.low)} to ${kilo(range.high, unit)}` : NONE;

export const percent = (ratio) => (ratio == null ? NONE : `${(100 * ratio).toFixed(0)} %`);

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function duration(seconds) {
  if (seconds < 120) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

const two = (number) => String(number).padStart(2, "0");

export function clock(time) {
  const date = new Date(time * 1e3);
  return [date.getHours(), date.getMinutes(), date.getSeconds()].map(two).join(":");
}

/** With its date, unless that is today's. */
export function moment(time) {
  const date = new Date(time * 1e3);
  if (date.toDateString() === new Date().toDateString()) return clock(time);
  return `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())} ${clock(time)}`;
}
