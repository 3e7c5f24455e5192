// How well each family is fitted, and by what.

import { get } from "../api.js";
import { bars, matrix, scatter } from "../charts/small.js";
import { card, empty, figure, h, heading } from "../dom.js";
import { count, fixed, joined, percent, period, signed, words } from "../format.js";
import { chooser } from "../forms.js";
import { live } from "../live.js";
import { column, numbers, table } from "../table.js";

const MOST_INDICES = 12;

export default async function models(given) {
  const load = () => get("/api/models", { family: given.family });
  const { family, families } = await load();
  const regression = (render) => live(() => get("/api/models/regression", { family }), render);
  const about = live(load, ({ model, version, since }) =>
    joined(
      `Model ${model}`,
      version ? `version ${version}, serving from ${period(since)}` : "not fitted yet",
    ),
  );
  if (!family)
    return [heading("Models", about), h(".card", empty("Fits appear with the first refit."))];
  return [
    heading(
      "Models",
      about,
      chooser(
        "Family",
        "family",
        families.map((name) => [name, name]),
        family,
      ),
    ),
    regression(summary),
    h(
      ".columns",
      h(
        ".stack",
        card("Coefficients", h("small", "on ln(1 + demand)"), regression(coefficients)),
        card("Correlations", null, regression(correlations)),
      ),
      h(
        ".stack",
        card("Members' weights", null, live(load, members)),
        card("Residuals", null, regression(residuals)),
        card(
          "Index numbers",
          h("small", "percent of ln demand at the base level"),
          regression(indices),
        ),
      ),
    ),
  ];
}

const summary = ({ serving, fit }) =>
  h(
    ".stack",
    h(
      ".figures",
      figure("R²", fixed(fit.r2, 3), h("small", `on ${count(fit.rows, "row")}`)),
      figure(
        "F",
        fixed(fit.f, 1),
        h("small", count(Object.keys(fit.coefficients).length - 1, "regressor")),
      ),
      figure(
        "Durbin-Watson",
        fixed(fit.durbin_watson, 2),
        h("small", "regression alone; 2 is ideal"),
      ),
      figure("Durbin-Watson", fixed(fit.durbin_watson_after, 2), h("small", "after the DLM")),
    ),
    !serving &&
      h(
        "p.soft",
        "The regression is that of the model dlm, fitted here to a sample, only to explain the family.",
      ),
  );

function coefficients({ fit }) {
  const rows = Object.entries(fit.coefficients).map(([name, term]) => ({
    name: words(name),
    ...term,
  }));
  const columns = [
    column("Regressor", "name"),
    numbers("Coefficient", "value", (value) => fixed(value, 4)),
    numbers("t", "t", (t) => fixed(t, 2)),
    numbers("p", "p", (p) => (p != null && p < 0.001 ? "< 0.001" : fixed(p, 3))),
  ];
  return table(columns, rows);
}

function correlations({
  fit: {
    correlations: { regressors, matrix: rows },
  },
}) {
  return regressors.length
    ? h(".padded", matrix(regressors.map(words), rows))
    : empty("No regressor is significant.");
}

function residuals({ fit: { residuals_before: before, residuals_after: after } }) {
  const reach = Math.max(...[...before, ...after].map(Math.abs));
  const plot = (label, values) => h("div", h("p.soft", label), scatter(label, values, reach));
  return h(".padded.fields", plot("Before the DLM", before), plot("After the DLM", after));
}

function indices({ fit }) {
  const kinds = Object.entries(fit.indices).filter(([, levels]) => Object.keys(levels).length > 1);
  function group([kind, levels]) {
    const all = Object.entries(levels).sort((a, b) => b[1] - a[1]);
    const entry = ([level, index]) => [level, index, signed(index, (value) => fixed(value, 1))];
    const rest =
      all.length > MOST_INDICES &&
      h(
        "details",
        h("summary.soft", `${all.length - MOST_INDICES} more`),
        bars(all.slice(MOST_INDICES).map(entry), { most: all[0][1] }),
      );
    return [h("h3", words(kind)), bars(all.slice(0, MOST_INDICES).map(entry)), rest];
  }
  return kinds.length
    ? h(".padded.stack", kinds.map(group))
    : empty("Nothing here has more than one level.");
}

function members(model) {
  if (!Object.keys(model.weights).length) return empty("This model is not a combination.");
  const next = memberBars(model.weights, model.losses);
  if (!Object.keys(model.later_weights).length) return h(".padded", next);
  const later = memberBars(model.later_weights, model.later_losses);
  return h(".padded.stack", h("p.soft", "Next period"), next, h("p.soft", "Later periods"), later);
}

function memberBars(weights, losses) {
  const entry = ([name, weight]) => [
    words(name),
    weight,
    [percent(weight), name in losses && h("small", ` · loss ${fixed(losses[name], 3)}`)],
  ];
  return bars(Object.entries(weights).map(entry), { most: 1 });
}
