// Cost and queues over time: a row for each node, with its faults shaded.

const ROWS_AT_ONCE = 5;
const TIMELINE_STEPS = 400;

class Timeline {
  constructor(section, run, onView) {
    Object.assign(this, { section, run, onView, view: run.whole });
    this.chart = section.querySelector(".chart");
    this.chooser = section.querySelector("select");
    // An end node pays nothing, so it has a row only if it queued or suffered a fault.
    const isOfNote = ({ id, totals }) =>
      run.isRelay(id) || ["q1", "q2", ...Object.keys(FAULTS)].some((name) => totals[name]?.at(-1));
    const inOrder = run.mesh ? new Set([...run.busiestRelays().flatMap((id) => run.nodes[id] ?? []), ...run.nodes]) : run.nodes;
    const nodes = [...inOrder].filter(isOfNote);
    this.groups = [];
    while (nodes.length) this.groups.push(nodes.splice(0, ROWS_AT_ONCE));
  }

  async open() {
    if (!this.groups.length) return;
    this.section.hidden = false;
    for (const group of this.groups) {
      const names = new Set((this.run.mesh ? group : [group[0], group.at(-1)]).map((node) => this.run.nodeName(node.id)));
      this.chooser.append(element("option", [...names].join(this.run.mesh ? ", " : " to ")));
    }
    this.chooser.closest(".controls").hidden = this.groups.length === 1;
    this.chooser.onchange = () => this.show(this.view);
    await this.show(this.view);
    onZoom(this.chart, this.run, (view) => {
      this.show(view);
      this.onView(view);
    });
  }

  show(view) {
    this.view = view;
    const nodes = this.groups[this.chooser.selectedIndex];
    const layout = {
      height: 100 + 135 * nodes.length, hovermode: "x", annotations: [],
      margin: { l: 60, r: 16, t: 60, b: 44 },
      legend: { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top", traceorder: "normal" },
    };
    const traces = nodes.flatMap((node, row) => {
      const steps = this.run.steps(node, view, TIMELINE_STEPS);
      const place = { run: this.run, view, row, rows: nodes.length, steps };
      const name = `<b>${asLabel(shorten(this.run.nodeName(node.id)))}</b>`;
      const { title, series } = this.run.queues;
      const isMean = steps.some((step) => this.run.standard || step.to - step.from > 1);
      const queued = `${name}: ${title}${isMean ? meanOf(this.run, steps) : ""}`;
      const queues = addPanel(layout, place, 1, queued, queueLines(steps, series));
      if (!this.run.isRelay(node.id)) return queues;
      return [...addPanel(layout, place, 0, `${name}: cost so far`, costLines(steps)), ...queues];
    });
    return draw(this.chart, nameOnce(traces), layout);
  }
}

function meanOf(run, steps) {
  const widths = steps.map((step) => step.to - step.from).sort((a, b) => a - b);
  return `, mean over about ${run.lengthOf(widths[widths.length >> 1])}`;
}

// Give the layout a panel in a row and column, and return the lines and shading that go in it.
function addPanel(layout, { run, view, row, rows, steps }, column, title, lines) {
  const number = 2 * row + column + 1;
  const [x, y] = ["x", "y"].map((letter) => (number === 1 ? letter : letter + number));
  const across = [[0, 0.33], [0.39, 1]][column];
  const up = [1 - (row + 0.68) / (rows - 0.32), 1 - row / (rows - 0.32)].map((v) => clamp(v, 0, 1));
  const high = 1.08 * Math.max(1, ...lines.flatMap((line) => line.y));
  layout[x.replace("x", "xaxis")] = run.timeAxis(view, {
    domain: across, anchor: y, nticks: column ? 8 : 4, ...(row < rows - 1 && { title: {} }),
  });
  layout[y.replace("y", "yaxis")] = axis("", {
    domain: up, anchor: x, range: [-0.02 * high, high], fixedrange: true, nticks: 4, exponentformat: "SI",
  });
  layout.annotations.push({
    text: title, xref: "paper", yref: "paper", x: across[0], y: up[1],
    xanchor: "left", yanchor: "bottom", showarrow: false,
  });
  const traces = [...shading([{ steps, low: 0, high }]), ...lines];
  return traces.map((trace) => ({ ...trace, xaxis: x, yaxis: y }));
}

// A line that holds each step's value until the next step begins.
function stepLine(name, steps, value, color) {
  const points = steps.length ? [...steps, { ...steps.at(-1), from: steps.at(-1).to }] : [];
  return {
    name, mode: "lines", line: { color, shape: "hv", width: 1.5 },
    x: points.map((step) => step.from), y: points.map(value),
    hovertemplate: `${name}: %{y:,.2~f}<extra></extra>`,
  };
}

function costLines(steps) {
  const total = (step) => step.transmission + step.holding;
  return [
    stepLine("total cost", steps, total, COLOURS.ink),
    stepLine("of which holding", steps, (step) => step.holding, COLOURS.holding),
  ];
}

function queueLines(steps, series) {
  return series.map(({ name, colour }, i) => stepLine(name, steps, (step) => step[`q${i + 1}`], colour));
}
