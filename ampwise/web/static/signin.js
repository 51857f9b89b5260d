// The operator's token. It is kept in this browser and sent as a header, so no other site can borrow it.
import { api, credentials } from "./api.js";
import { $, h } from "./dom.js";
import { onSubmit } from "./forms.js";

const KEY = "ampwise-token";

credentials.token = localStorage.getItem(KEY);

export function askForToken() {
  if ($("#signin")) return;
  const form = h("form", { id: "signin" },
    h("h2", {}, "Sign in"),
    h("p", { class: "soft" }, "The token is in the site file, under http."),
    h("label", { class: "field" }, h("span", {}, "Token"),
      h("input", { name: "token", type: "password", autocomplete: "current-password", required: true })),
    h("footer", {}, h("button", { class: "button primary" }, "Sign in")));
  onSubmit(form, async ({ token }) => {
    credentials.token = token.trim();
    await api("api/state").catch((error) => {
      throw error.status === 401 ? Object.assign(new Error("this is not the site's token."), { field: "token" }) : error;
    });
    localStorage.setItem(KEY, credentials.token);
    location.reload();
  });
  document.body.append(h("div", { class: "card gate" }, form));
  form.token.focus();
}

export function signOut() {
  localStorage.removeItem(KEY);
  location.reload();
}
