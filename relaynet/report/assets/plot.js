// What every chart shares: colours, words, and the one way to call plotly.

const FLOWS = [
  { name: "left", colour: "#0072b2", direction: 1 },
  { name: "right", colour: "#d97400", direction: -1 },
];
const COLOURS = {
  transmission: "#31507a", holding: "#8fb8de", optimum: "#2e9e73", neverWait: "#a9b0ba",
  coded: "#7b2fbe", lost: "#d11a2a", ink: "#1c2430", rule: "#e8ebef",
};
// `side` is where the link is, counting in nodes from the one that suffers.
const FAULTS = {
  off: { name: "channel OFF", rgb: "90,100,115" },
  outage: { name: "outage", rgb: "150,60,190" },
  lossy_left: { name: "incoming link bad", rgb: "225,50,60", side: -0.5 },
  lossy_right: { name: "incoming link bad", rgb: "225,50,60", side: 0.5 },
};

const figure = new Intl.NumberFormat("en-US", { maximumFractionDigits: 2 }).format;
const counted = (number, noun) => `${figure(number)} ${noun}${number === 1 ? "" : "s"}`;
const clamp = (value, least, most) => Math.max(least, Math.min(most, value));

// Plotly reads tags and entities in a label, and %{...} in a template. It decodes these back, as SVG does.
const asLabel = (text) => text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);

function element(name, ...children) {
  const made = document.createElement(name);
  made.append(...children); // A string becomes text.
  return made;
}

function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 8 }, gridcolor: COLOURS.rule, zeroline: false,
    automargin: true, exponentformat: "none", separatethousands: true, ...more,
  };
}

function draw(chart, traces, layout) {
  const shared = {
    font: { family: "system-ui, sans-serif", size: 12, color: COLOURS.ink },
    margin: { l: 60, r: 16, t: 36, b: 44 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    showlegend: true,
  };
  return Plotly.react(chart, traces, { ...shared, ...layout }, {
    // Named outright, because the default bar has a button that uploads the chart.
    modeBarButtons: [["toImage"]],
    displaylogo: false, responsive: true, showTips: false, doubleClick: false,
  });
}

// Call `zoom` with the slots that the user drags across, or with the whole run on a double click.
function onZoom(chart, run, zoom) {
  chart.on("plotly_doubleclick", () => zoom(run.whole));
  chart.on("plotly_relayout", (change) => {
    const key = Object.keys(change).find((name) => /^xaxis\d*\.range/.test(name));
    if (key) zoom(run.within(chart.layout[key.split(".")[0]].range));
  });
}

// A slot axis never has ticks between slots.
function slotAxis([from, to], more = {}) {
  return axis("slot", { range: [from, to], tickformat: ",d", ...(to - from < 12 && { dtick: 1 }), ...more });
}

// Traces that shade each fault. A band is { steps, low, high }: one node's steps, and its height.
// A link's fault is drawn `reach` of the way toward the link.
function shading(bands, reach = 0) {
  const LEVELS = 4;
  const traces = [];
  for (const [fault, { name, rgb, side = 0 }] of Object.entries(FAULTS)) {
    for (let level = LEVELS; level > 0; level--) {
      const x = [], y = [];
      for (const { steps, low, high } of bands) {
        for (const [from, to] of stretches(steps, (step) => Math.ceil(step[fault] * LEVELS) === level)) {
          x.push(from, to, to, from, from, null);
          y.push(...[low, low, high, high, low].map((height) => height + reach * side), null);
        }
      }
      const fillcolor = `rgba(${rgb},${0.06 + 0.06 * level})`;
      if (x.length) {
        traces.push({
          name, x, y, mode: "none", fill: "toself", fillcolor, hoverinfo: "skip", legendrank: 2000,
        });
      }
    }
  }
  return traces;
}

function stretches(steps, holds) {
  const found = [];
  for (const { from, to } of steps.filter(holds)) {
    if (found.at(-1)?.[1] === from) found.at(-1)[1] = to;
    else found.push([from, to]);
  }
  return found;
}

// Traces of one name share an entry in the legend.
function nameOnce(traces) {
  const named = new Set();
  return traces.map((trace) => {
    const showlegend = trace.showlegend ?? !named.has(trace.name);
    named.add(trace.name);
    return { legendgroup: trace.name, ...trace, showlegend };
  });
}
