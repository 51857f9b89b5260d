// Forms as JSON, with each objection beside its field.
import { h } from "./dom.js";
import { fromField, seconds, sentence, toField } from "./format.js";

const fields = (form) => [...form.elements].filter((input) => input.name);
const inUse = (input) => !input.closest("[hidden]");
const scale = (input) => Number(input.dataset.scale ?? 1);
const objection = (input, message) => Object.assign(new Error(message), { field: input.name });

function read(input) {
  if (input.type === "checkbox") return input.checked;
  if (input.validity.badInput) throw objection(input, input.type === "number" ? "write a number." : "give a date and a time.");
  if (input.validity.valueMissing) throw objection(input, "fill this in.");
  if (input.value === "") return undefined;
  if (input.validity.rangeUnderflow || input.validity.rangeOverflow) {
    throw objection(input, input.type === "number" ? `should be from ${input.min} to ${input.max}.` : "is too far away.");
  }
  if (input.type === "number") return input.valueAsNumber / scale(input);
  return input.type === "datetime-local" ? fromField(input.value) : input.value;
}

export function fill(form, values) {
  clearObjections(form);
  form.reset();
  for (const input of fields(form)) {
    const value = values[input.name];
    if (value == null) continue;
    if (input.type === "checkbox") input.checked = value;
    else if (input.type === "radio") input.checked = input.value === value;
    else if (input.type === "datetime-local") input.value = toField(seconds(value));
    else if (input.type === "number") input.value = Number((value * scale(input)).toFixed(input.dataset.scale ? 1 : 3));
    else input.value = value;
  }
  showChosenParts(form);
}

/** A part with data-when="x" shows while the radio button x is chosen. */
function showChosenParts(form) {
  const chosen = form.querySelector("[type=radio]:checked")?.value;
  for (const part of form.querySelectorAll("[data-when]")) part.hidden = part.dataset.when !== chosen;
}

function clearObjections(form) {
  form.querySelectorAll(".objection").forEach((node) => node.remove());
  for (const input of fields(form)) ["aria-invalid", "aria-describedby"].forEach((name) => input.removeAttribute(name));
}

function showObjection(form, error) {
  const input = fields(form).find((input) => input.name === error.field && inUse(input));
  const text = sentence(input ? error.message.replace(`${input.name}: `, "") : error.message);
  const message = h("p", { class: "objection", role: "alert", id: `${form.getAttribute("id")}-objection` }, text);
  if (!input) return form.querySelector("footer").before(message);
  input.closest("label").append(message);
  input.setAttribute("aria-invalid", "true");
  input.setAttribute("aria-describedby", message.id);
  input.focus();
}

/** `send` gets the form's values. A dialog around the form closes once they are taken. */
export function onSubmit(form, send) {
  form.noValidate = true;
  form.addEventListener("change", () => showChosenParts(form));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    clearObjections(form);
    form.ariaBusy = "true";
    try {
      const inputs = fields(form).filter((input) => inUse(input) && input.type !== "radio");
      await send(Object.fromEntries(inputs.map((input) => [input.name, read(input)])));
      form.closest("dialog")?.close();
    } catch (error) {
      showObjection(form, error);
    }
    form.ariaBusy = null;
  });
}
