// Reads a form's fields as typed JSON.
//
//   type=number                a number          type=checkbox   true or false
//   type=datetime-local        ISO 8601, taking what was typed as the plant's time
//   name="kinds[]", multiple   a list of what is ticked, chosen or filled in
//   name="a.b", "rows.0.c"     nested objects and lists
//   data-type=                 number, json (also true, false, null), or list (split at , and lines)
//   data-empty=                what an empty field sends: omit, null or text. Text fields send "";
//                              all others are left out.

const TEXT_TYPES = ["text", "textarea", "search", "password", "email", "url", "tel"];

const READERS = {
  number: Number,
  range: Number,
  json: JSON.parse,
  list: (text) => text.split(/[,\n]/).map((item) => item.trim()).filter(Boolean),
  "datetime-local": (text) => fromPlantTime(text).toISOString(),
};

export function formValues(form, submitter) {
  const values = {};
  for (const field of form.elements) {
    const otherButton = field.matches("button, fieldset, output") && field !== submitter;
    if (!field.name || field.matches(":disabled") || otherButton) continue;
    const isList = field.name.endsWith("[]");
    const path = field.name.replace(/\[]$/, "").split(".");
    const value = fieldValue(field, isList);
    if (value === undefined && !isList) continue;
    const holder = path.slice(0, -1).reduce(
      (outer, key, at) => (outer[key] ??= /^\d+$/.test(path[at + 1]) ? [] : {}),
      values,
    );
    const key = path.at(-1);
    if (!isList) holder[key] = value;
    else holder[key] = (holder[key] ?? []).concat(value === undefined || value === "" ? [] : value);
  }
  return values;
}

function fieldValue(field, isList) {
  const type = field.dataset.type ?? field.type;
  const read = READERS[type] ?? String;
  if (field.type === "file") return field.files[0];
  if (field.type === "checkbox" && !isList) return field.checked;
  if (["checkbox", "radio"].includes(field.type) && !field.checked) return undefined;
  if (field.multiple) return [...field.selectedOptions].map(({ value }) => read(value));
  if (field.value !== "" || type === "list") return read(field.value);
  const empty = field.dataset.empty ?? (TEXT_TYPES.includes(type) ? "text" : "omit");
  return { text: "", null: null }[empty];
}

export function fillFields(holder, values) {
  for (const field of holder.querySelectorAll("[name]")) {
    const value = values[field.name.replace(/\[]$/, "")];
    if (value === undefined) continue;
    const chosen = [value].flat().map(String);
    if (field.type === "checkbox" && typeof value === "boolean") field.checked = value;
    else if (["checkbox", "radio"].includes(field.type)) field.checked = chosen.includes(field.value);
    else if (field.multiple) for (const each of field.options) each.selected = chosen.includes(each.value);
    else field.value = Array.isArray(value) ? value.join(", ") : (value ?? "");
  }
}

function fromPlantTime(text) {
  const timeZone = document.documentElement.dataset.zone;
  const shown = (time) => Date.parse(new Date(time).toLocaleString("sv", { timeZone }).replace(" ", "T") + "Z");
  const typed = Date.parse(`${text}Z`);
  // The second pass corrects a first guess that fell across a change to or from summer time.
  const guess = typed - (shown(typed) - typed);
  return new Date(typed - (shown(guess) - guess));
}
