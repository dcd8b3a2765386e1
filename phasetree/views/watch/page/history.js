// The recent past of the live page: its charts, and the list of events.

import * as charts from "phasetree/charts";
import { runLine, seriesLine } from "phasetree/colours";
import { byId, element } from "phasetree/dom";

const WINDOW_S = 60,
  SHORTEST_WINDOW_S = 10; // by the wall clock
const REDRAW_MS = 500;
const EVENTS_LISTED = 200;

export class History {
  constructor(setup) {
    Object.assign(this, { setup, points: [], frequency: [], input: [], faults: [], drawn: -Infinity });
    this.draw();
  }

  add({ spread, frequency, input, events, ended }) {
    this.points.push(...spread);
    this.faults.push(...events.filter((event) => "number" in event));
    const oldest = (this.points.at(-1)?.[0] ?? 0) - WINDOW_S / this.setup.slowdown;
    this.points = this.points.filter(([time]) => time >= oldest);
    this.frequency = [...this.frequency, ...frequency].filter(([time]) => time >= oldest);
    this.input = [...this.input, ...input].filter(([time]) => time >= oldest);
    this.faults = this.faults.filter((fault) => fault.at >= oldest);
    if (ended || (!document.hidden && performance.now() - this.drawn > REDRAW_MS)) this.draw();

    const list = byId("events");
    const decimals = this.setup.slowdown > 10 ? 4 : 2;
    for (const { at, kind, words } of events) {
      const when = element("time", {}, `${at.toFixed(decimals)} s`);
      list.prepend(element("li", { class: kind }, when, element("span", {}, words)));
    }
    while (list.children.length > EVENTS_LISTED) list.lastChild.remove();
  }

  draw() {
    const { duration, slowdown, tolerance } = this.setup;
    const time = this.points.map(([at]) => at);
    const value = charts.floored(
      this.points.map(([, spread]) => spread),
      charts.LEAST_ANGLE,
    );
    const from = time[0] ?? 0;
    const range = [
      from,
      Math.max(time.at(-1) ?? 0, Math.min(duration, from + SHORTEST_WINDOW_S / slowdown)),
    ];
    const traces = [
      ...charts.line({ time, value }, "spread", runLine(0), " rad"),
      charts.toleranceLine(tolerance, range),
      ...charts.faultMarks(this.faults, byId("spread-chart"), range),
    ];
    const layout = {
      showlegend: false,
      xaxis: charts.axis("time (s)", { range }),
      yaxis: charts.logAxis("spread (rad)", [value, [tolerance / 2, Math.PI]]),
    };
    charts.draw(byId("spread-chart"), traces, layout, { staticPlot: true });
    this.drawLines("frequency", `frequency (${this.setup.frequencyUnit})`, range);
    this.drawLines("input", "input (rad/s)", range);
    this.drawn = performance.now();
  }

  /** Each point is [time, which line, value or null]. */
  drawLines(key, title, range) {
    const names = this.setup.lines;
    const curves = names.map(() => ({ time: [], value: [] }));
    for (const [time, index, value] of this[key]) {
      curves[index].time.push(time);
      curves[index].value.push(value ?? NaN);
    }
    const traces = curves.flatMap((curve, index) =>
      charts.line(curve, names[index], seriesLine(index, names.length), ""),
    );
    const layout = { xaxis: charts.axis("time (s)", { range }), yaxis: charts.axis(title) };
    const marks = charts.faultMarks(this.faults);
    charts.draw(byId(`${key}-chart`), [...traces, ...marks], layout, { staticPlot: true });
  }
}
