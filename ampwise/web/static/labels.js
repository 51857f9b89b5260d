// A sheet of QR codes, one for each connector.
import { api } from "./api.js";
import { $, h, onAction } from "./dom.js";
import { askForToken } from "./signin.js";

const AT_A_TIME = 24, WITHIN_MS = 30000;

const label = ({ name, url, qr_svg }) =>
  h("a", { class: "label", href: url },
    h("b", {}, name),
    h("img", { src: `data:image/svg+xml,${encodeURIComponent(qr_svg)}`, alt: `QR code of ${name}` }),
    "Scan to say when you leave and how much you need");

function advise(text) {
  Object.assign($("#advice"), { textContent: text, hidden: false });
}

onAction({ print: () => print() });
try {
  const query = new URLSearchParams(location.search);
  query.set("limit", AT_A_TIME);
  for (let offset = 0, links; !links || links.length === AT_A_TIME; offset += AT_A_TIME) {
    query.set("offset", offset);
    links = await api(`api/driver-links?${query}`, "GET", undefined, WITHIN_MS);
    $("#labels").append(...links.map(label));
  }
  const { hostname } = new URL($(".label").href);
  if (/^(127\.|localhost$|\[::1\]$)/.test(hostname)) {
    advise(`These codes lead to ${hostname}, which a phone cannot reach. Set http.public_url in the site file before you print.`);
  }
  $("[data-action=print]").disabled = false;
} catch (error) {
  if (error.status === 401) askForToken();
  else advise(`No labels: ${error.message}`);
}
