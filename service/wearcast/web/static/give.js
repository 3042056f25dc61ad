// Giving a study's strategy to an asset, or to each asset with a tag, and taking it back.
import { assetUrl, call, Problem } from "./api.js";
import { counted, element } from "./dom.js";
import { attempt } from "./forms.js";

const form = document.getElementById("giving");
const [output, undo] = ["output", "#undo"].map((part) => form.querySelector(part));
const gift = JSON.parse(form.dataset.gift);
const undoable = new Map(); // By id: the asset's earlier settings, with the revision that replaced them

async function chosenAssets() {
  const { to, tag, asset } = Object.fromEntries(new FormData(form));
  if (to === "asset") {
    const refuse = (problem) => Promise.reject(Problem.at("/asset", problem.message));
    return [await call("GET", assetUrl(asset.trim())).catch(refuse)];
  }
  // Listed before any is changed, and by id, since the fleet's order moves with each asset's risk.
  const found = new Map();
  for (let cursor = ""; cursor !== null; ) {
    const page = await call("GET", `/v1/assets?${new URLSearchParams({ tag, cursor, limit: 10_000 })}`);
    for (const one of page.items) found.set(one.id, one);
    cursor = page.next;
  }
  return [...found.values()];
}

function put({ id, revision, model, model_version, commissioned_at, description, tags, strategy }) {
  const settings = { model, model_version, commissioned_at, description, tags, strategy };
  return call("PUT", assetUrl(id), { body: JSON.stringify(settings), revision });
}

async function give(asset) {
  if (asset.retired_at) throw new Problem("It is retired.");
  if (asset.model !== gift.model) throw new Problem(`It follows the model ${asset.model}.`);
  if (asset.model_version !== gift.version) {
    throw new Problem(`It follows version ${asset.model_version} of the model.`);
  }
  const { revision } = await put({ ...asset, strategy: gift.strategy });
  if (revision !== asset.revision) undoable.set(asset.id, { ...asset, revision });
}

async function takeBack(earlier) {
  try {
    await put(earlier);
    undoable.delete(earlier.id);
  } catch (problem) {
    if (problem.status === 412) undoable.delete(earlier.id); // No second try can work.
    throw problem;
  }
}

/** Changes one asset after the other, and lists those that it could not. `done` is as in "given to". */
async function changeEach(assets, change, done) {
  const progress = element("progress", { max: assets.length, value: 0, ariaLabel: "Progress" });
  const refused = [];
  const warn = (leaving) => leaving.preventDefault();
  output.replaceChildren(progress);
  addEventListener("beforeunload", warn);
  for (const asset of assets) {
    await change(asset).catch(({ status, message }) =>
      refused.push([asset.id, status === 412 ? "Someone else changed its settings meanwhile." : message]),
    );
    progress.value += 1;
  }
  removeEventListener("beforeunload", warn);
  output.replaceChildren(report(done, assets.length - refused.length, refused));
  undo.hidden = !undoable.size;
}

function report(done, count, refused) {
  const item = ([id, why]) =>
    element("li", {}, element("a", { href: `/assets/${encodeURIComponent(id)}` }, id), `: ${why}`);
  return element(
    "div",
    { className: "answer" },
    element("p", {}, element("strong", {}, `${done} ${counted(count, "asset")}.`)),
    refused.length > 0 && element("p", {}, `Not ${done.toLowerCase()} ${counted(refused.length, "asset")}:`),
    refused.length > 0 && element("ul", {}, refused.map(item)),
  );
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  attempt(form, async () => {
    output.replaceChildren();
    await changeEach(await chosenAssets(), give, "Given to");
  });
});
undo.addEventListener("click", () =>
  attempt(form, () => changeEach([...undoable.values()], takeBack, "Taken back from")),
);
