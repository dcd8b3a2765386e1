// The report's charts. Each is a function from the runs, and the one picked, to traces and axes.

import * as charts from "phasetree/charts";
import { BLUE, INK, MOST_TOLD_APART, MUTED, ORANGE, runLine, seriesLine } from "phasetree/colours";

const { LEAST_ANGLE, axis, faultMarks, floored, line, literal, logAxis } = charts;
const LINK_NAME_PX = 13;

const lifted = (curve, least) => ({ ...curve, value: floored(curve.value, least) });

/** One measure of every run that has it. `name` is for when there is one run alone. */
function overlaid(runs, key, name, unit, least = -Infinity) {
  return runs.flatMap((run, index) => {
    const title = runs.length > 1 ? run.name : name;
    return run[key] ? line(lifted(run[key], least), title, runLine(index), unit) : [];
  });
}

function eachOf(curves, more = {}) {
  const showlegend = curves.length <= MOST_TOLD_APART;
  return curves.flatMap((curve, index) =>
    line(curve, curve.name, seriesLine(index, curves.length), " rad", { showlegend, ...more }),
  );
}

const values = (traces) => traces.map((trace) => trace.y);

function spread({ runs, run, span, range, node }) {
  const traces = overlaid(runs, "spread", "spread", " rad", LEAST_ANGLE);
  traces.push(charts.toleranceLine(run.tolerance, span));
  const repairs = charts.repairMarks(run.faults, lifted(run.spread, LEAST_ANGLE));
  return {
    traces: [...traces, ...faultMarks(run.faults, node, range), ...repairs],
    yaxis: logAxis("spread (rad)", values(traces)),
  };
}

/** The shaded range, where there are too many agents to give each a line. */
function rangeOfAll(band) {
  const edge = (curve, more) => ({
    x: curve.time,
    y: curve.value,
    mode: "lines",
    line: { width: 0 },
    hoverinfo: "skip",
    ...more,
  });
  return band
    ? [
        edge(band.low, { showlegend: false }),
        edge(band.high, { fill: "tonexty", fillcolor: "#dde2e8", name: "range of all agents" }),
      ]
    : [];
}

function phases({ run, view }) {
  const range = rangeOfAll(view === "relative" && run.phases.band);
  return {
    traces: [...range, ...eachOf(run.phases[view]), ...faultMarks(run.faults)],
    yaxis: axis(view === "relative" ? "θ − mean rotation (rad)" : "θ (rad)"),
    showlegend: true,
  };
}

/** One value of each agent, as signals.py packs it. */
function signal(run, { title, unit, lines, band }) {
  const hovertemplate = `%{y:.6~g}${unit} at %{x:.6~g} s`;
  return {
    traces: [...rangeOfAll(band), ...eachOf(lines, { hovertemplate }), ...faultMarks(run.faults)],
    yaxis: axis(literal(title)),
    showlegend: true,
  };
}

const frequency = ({ run }) => signal(run, run.frequency);
const power = ({ run }) => signal(run, run.power);
const input = ({ run }) => signal(run, run.input);
const record = ({ run, chosenRecord }) => signal(run, run.records[chosenRecord]);

function lyapunov({ runs, run }) {
  const traces = overlaid(runs, "lyapunov", "V", "", LEAST_ANGLE ** 2);
  return {
    traces: [...traces, ...faultMarks(run.faults)],
    yaxis: logAxis("V", values(traces)),
    showlegend: runs.length > 1,
  };
}

function errors({ runs, run }) {
  const largest = overlaid(runs, "largestError", "largest of all edges", " rad", LEAST_ANGLE);
  const edges = runs.length > 1 ? [] : run.edges.map((edge) => lifted(edge, LEAST_ANGLE));
  const each = eachOf(edges, { opacity: 0.75 });
  if (runs.length === 1)
    Object.assign(largest[0], { line: { color: INK, width: 2.5 }, legendrank: 0 });
  // An edge's error dips to nothing whenever it changes sign, which must not set the range.
  const yaxis = logAxis("error (rad)", values(largest), each.length ? 1 : 0);
  return { traces: [...each, ...largest, ...faultMarks(run.faults)], yaxis };
}

function late({ runs, run }) {
  const traces = overlaid(runs, "late", "late ticks", "%");
  const most = Math.max(1, ...values(traces).map((y) => Math.max(...y.filter(Number.isFinite))));
  for (const trace of traces) if (trace.line) trace.line.shape = "hv";
  return {
    traces: [...traces, ...faultMarks(run.faults)],
    yaxis: axis("late ticks (%)", { range: [-0.03 * most, 1.08 * most] }),
    showlegend: runs.length > 1,
  };
}

/** What was asked for and what was seen, for each direction of each link. */
function linkFigure(node, names, asked, seen, title, unit, range = null) {
  const x = names.map((_, index) => index);
  const few = names.length * LINK_NAME_PX <= node.clientWidth - 80;
  const margin = Math.max(1, names.length / 60);
  const common = { x, mode: "markers", hovertext: names.map(literal) };
  const hovertemplate = `%{hovertext}: %{y:.4~g}${unit}`;
  const bars = range && {
    x: x.flatMap((index) => [index, index, null]),
    y: x.flatMap((index) => [range.least[index], range.most[index], null]),
    name: "least to most",
    mode: "lines",
    line: { color: "#a9cfe6", width: few ? 3 : 1 },
    hoverinfo: "skip",
  };
  const dash = { symbol: "line-ew", size: few ? 12 : 4, line: { color: ORANGE, width: 2.5 } };
  const short = (name) => literal(name.length > 24 ? `${name.slice(0, 23)}…` : name);
  return {
    traces: [
      ...(bars ? [bars] : []),
      {
        ...common,
        y: seen,
        name: "seen",
        hovertemplate,
        marker: { color: BLUE, size: few ? 7 : 4 },
      },
      { ...common, y: asked, name: "asked for", hovertemplate, marker: dash },
    ],
    xaxis: axis(few ? "" : "links: point at one for its name", {
      range: [-margin, names.length - 1 + margin],
      showgrid: false,
      automargin: true,
      tickangle: -90,
      tickfont: { size: 10, color: MUTED },
      tickvals: few ? x : [],
      ticktext: few ? names.map(short) : [],
    }),
    yaxis: axis(title, { rangemode: "tozero" }),
  };
}

export const OVER_TIME = {
  spread,
  phases,
  frequency,
  power,
  input,
  record,
  lyapunov,
  errors,
  late,
};

export const BY_LINK = {
  latency: ({ run: { links }, node }) =>
    linkFigure(node, links.names, links.delay, links.latency, "latency (ms)", " ms", links),
  loss: ({ run: { links }, node }) =>
    linkFigure(node, links.names, links.lossAsked, links.loss, "loss (%)", "%"),
};
