// Numbers and times for people. Times are the site's own, by the service's clock, never the browser's.
import { dayOf, hourOf, wall } from "./plot.js";

export const site = { timezone: "UTC", now_s: 0, currency: null };

export const seconds = (iso) => Date.parse(iso) / 1000;

export function setClock(view) {
  Object.assign(site, { timezone: view.timezone, now_s: seconds(view.time), currency: view.currency });
}

export const fixed = (value, digits = 0) => (Number(value.toFixed(digits)) || 0).toFixed(digits).replace("-", "−");
export const amount = (value, unit) => `${fixed(value, Math.abs(value) < 99.95 ? 1 : 0)}\u00a0${unit}`;
export const money = (value) => (site.currency ? `${fixed(value, 2)}\u00a0${site.currency}` : fixed(value, 2));
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function clock() {
  const date = wall(site.now_s, site.timezone);
  return `${dayOf(date)}, ${hourOf(date)}`;
}

/** 17:30, with the day unless it is today. */
export function when(iso) {
  const [date, today] = [seconds(iso), site.now_s].map((time_s) => wall(time_s, site.timezone));
  const days = Math.floor(date / 864e5) - Math.floor(today / 864e5);
  const day = { 0: "", 1: "tomorrow ", "-1": "yesterday " }[days] ?? `${dayOf(date)} `;
  return day + hourOf(date);
}

/** For a datetime-local field. */
export const toField = (time_s) => wall(time_s, site.timezone).toISOString().slice(0, 16);

export function fromField(text) {
  const local_s = seconds(`${text}Z`);
  const offset = (time_s) => wall(time_s, site.timezone) / 1000 - time_s;
  return new Date((local_s - offset(local_s - offset(local_s))) * 1000).toISOString();
}
