// How well each family is fitted, and by what.

import { get } from "../api.js";
import { bars, histogram, matrix, scatter } from "../charts/small.js";
import { card, empty, figure, h, heading } from "../dom.js";
import { count, fixed, joined, percent, period, signed, words } from "../format.js";
import { chooser } from "../forms.js";
import { live } from "../live.js";
import { column, numbers, table } from "../table.js";

const MOST_INDICES = 12;
const STAGES = ["before", "after"];
const INDEX_NUMBER =
  "An index number is (ln mean demand at the level / ln mean demand at the base level − 1) × 100.";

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
        card("Index number", null, regression(indices)),
      ),
      h(
        ".stack",
        card("Members' weights", null, live(load, members)),
        card("Residuals", h("small", "of ln(1 + demand)"), regression(residuals)),
      ),
    ),
  ];
}

const pValue = (p) => (p != null && p < 0.001 ? "< 0.001" : fixed(p, 3));

const summary = ({ serving, fit }) =>
  h(
    ".stack",
    h(
      ".figures",
      figure("R²", fixed(fit.r2, 3), h("small", `on ${count(fit.rows, "row")}`)),
      fit.r2_after != null && figure("R²", fixed(fit.r2_after, 3), h("small", "after the DLM")),
      fit.residual_standard_error != null &&
        figure(
          "Residual standard error",
          fixed(fit.residual_standard_error, 3),
          h("small", `on ${count(fit.degrees_of_freedom, "degree")} of freedom`),
        ),
      figure(
        "F",
        fixed(fit.f, 1),
        h(
          "small",
          joined(
            count(Object.keys(fit.coefficients).length - 1, "regressor"),
            fit.f_p != null && `p ${pValue(fit.f_p)}`,
          ),
        ),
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
    numbers("Standard error", "standard_error", (error) => fixed(error, 4)),
    numbers("t", "t", (t) => fixed(t, 2)),
    numbers("p", "p", pValue),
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

/** Each kind of plot twice, on the same axes. A fit from an earlier release has only the first. */
function residuals({ fit }) {
  const both = (name) => STAGES.map((stage) => fit[`${name}_${stage}`]);
  const reachOf = (lists) => Math.max(...lists.flat().map(Math.abs));
  const paired = (xs, ys) => xs.map((x, i) => [x, ys[i]]);
  function pair(title, draw) {
    const plot = (stage, i) =>
      h("div", h("p.soft", `${words(stage)} the DLM`), draw(`${title}, ${stage} the DLM`, i));
    return [h("h3", title), h(".fields", STAGES.map(plot))];
  }

  const samples = both("residuals");
  const reach = reachOf(samples);
  const inOrder = pair("By series and period", (label, i) =>
    scatter(label, [...samples[i].entries()], reach),
  );
  if (!fit.histogram_before)
    return h(
      ".padded.stack",
      inOrder,
      h("p.soft", "The histogram and the normal plot appear when this family is next fitted."),
    );

  const histograms = both("histogram");
  const most = reachOf(histograms.map(({ counts }) => counts));
  const normalPlots = both("normal_plot");
  const normalLine =
    ({ mean, deviation }) =>
    (score) =>
      mean + deviation * score;
  const normalReach = reachOf(
    normalPlots.flatMap((plot) => [plot.residuals, plot.scores.map(normalLine(plot))]),
  );
  return h(
    ".padded.stack",
    inOrder,
    pair("Against the fitted value", (label, i) =>
      scatter(label, paired(both("fitted")[i], samples[i]), reach, { across: "Fitted value" }),
    ),
    pair("Histogram", (label, i) => histogram(label, histograms[i], most, "Residual")),
    pair("Normal plot", (label, i) =>
      scatter(label, paired(normalPlots[i].scores, normalPlots[i].residuals), normalReach, {
        across: "Normal score",
        guide: normalLine(normalPlots[i]),
      }),
    ),
    h("p.soft", "Residuals from a normal distribution lie on the dashed line."),
  );
}

function indices({ fit }) {
  const kinds = Object.entries(fit.indices).filter(([, levels]) => Object.keys(levels).length > 1);
  function group([kind, levels]) {
    const all = Object.entries(levels).sort((a, b) => (b[1] ?? -1e9) - (a[1] ?? -1e9));
    const entry = ([level, index]) => [
      level,
      index ?? 0,
      index == null ? "no demand" : signed(index, (value) => fixed(value, 1)),
    ];
    const rest =
      all.length > MOST_INDICES &&
      h(
        "details",
        h("summary.soft", `${all.length - MOST_INDICES} more`),
        bars(all.slice(MOST_INDICES).map(entry), { most: all[0][1] }),
      );
    return [
      h("h3", words(kind)),
      h("p.soft", aboutBase(fit.index_bases?.[kind])),
      bars(all.slice(0, MOST_INDICES).map(entry)),
      rest,
    ];
  }
  return kinds.length
    ? h(".padded.stack", h("p", INDEX_NUMBER), kinds.map(group))
    : empty("Nothing here has more than one level.");
}

function aboutBase(base) {
  if (!base) return "This fit is from an earlier release, which added 1 to each mean.";
  const level = `The base level is ${base.level}, with a mean demand of ${fixed(base.mean, 1)}.`;
  return base.plus_one ? `${level} That is too small for ln, so 1 is added to each mean.` : level;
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
