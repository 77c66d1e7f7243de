// The charts that do not zoom: costs, delays, and the comparison of runs.

const RUN_COLOURS = ["#0072b2", "#d97400", "#2e9e73", "#cc79a7", "#7b2fbe", "#56b4e9", "#8c6d31", "#555"];
const BAR = 0.26; // a bar's width
const FIXED = { fixedrange: true };

// For each label, the cost paid in two parts, beside the optimum and never-wait.
function drawCosts(chart, labels, costs) {
  const isRoomy = costs.length * 130 <= chart.clientWidth;
  const bars = (name, key, color, offset, text) => ({
    type: "bar", name, marker: { color }, offset, width: BAR,
    x: costs.map((_, i) => i), y: costs.map((cost) => cost[key]),
    customdata: labels.map(asLabel), hovertemplate: `%{customdata}<br>${name}: %{y:,.10~g}<extra></extra>`,
    text: isRoomy && text ? costs.map(text).map((cost) => (cost === null ? "" : figure(cost))) : [],
    textposition: "outside", cliponaxis: false, constraintext: "none",
  });
  const hasOthers = costs.some((cost) => cost.optimum !== null || cost.neverWait !== null);
  const offset = hasOthers ? -1.55 * BAR : -BAR / 2;
  const traces = [
    bars("paid for transmission", "transmission", COLOURS.transmission, offset),
    {
      ...bars("paid for holding", "holding", COLOURS.holding, offset, (cost) => cost.transmission + cost.holding),
      base: costs.map((cost) => cost.transmission),
      hovertext: costs.map((cost) => figure(cost.holding)),
      hovertemplate: "%{customdata}<br>paid for holding: %{hovertext}<extra></extra>",
    },
  ];
  if (hasOthers) {
    const others = [
      bars("offline optimum", "optimum", COLOURS.optimum, -BAR / 2, (cost) => cost.optimum),
      bars("never-wait", "neverWait", COLOURS.neverWait, 0.55 * BAR, (cost) => cost.neverWait),
    ];
    traces.push(...others.filter((trace) => trace.y.some((cost) => cost !== null)));
  }
  const partial = [...costs.keys()].filter((i) => costs[i].audited !== null);
  if (partial.length) {
    traces.push({
      name: "audited cost", mode: "markers", marker: { symbol: "diamond", color: COLOURS.lost, size: 10 },
      x: partial.map((i) => i + offset + BAR / 2), y: partial.map((i) => costs[i].audited),
      hovertemplate: "audited: %{y:,}<extra></extra>",
    });
  }
  const every = Math.ceil(labels.length / 16);
  const tickvals = [...labels.keys()].filter((i) => i % every === 0);
  const margin = costs.length < 3 ? 1 : 0.5; // so that a lone relay's bars are not slabs
  return draw(chart, traces, {
    height: 300, barmode: "overlay",
    xaxis: axis("", {
      ...FIXED, tickvals, ticktext: tickvals.map((i) => asLabel(shorten(labels[i]))),
      range: [-margin, costs.length - 1 + margin],
    }),
    yaxis: axis("cost", { ...FIXED, rangemode: "tozero" }),
  });
}

function shorten(name, most = 40) {
  return name.length > most ? `…${name.slice(1 - most)}` : name;
}

function drawDelays(chart, { delays: { first, width, counts }, slotMs }) {
  if (!counts.flat().some(Boolean)) {
    chart.append("No delivery is on record.");
    return;
  }
  const starts = counts[0].map((_, i) => first + i * width);
  const [unit, perSlot] = slotMs ? ["ms", slotMs] : ["slots", 1];
  const span = (start) => [...new Set([start, start + width - 1])].map((slots) => figure(slots * perSlot)).join(" to ");
  const traces = FLOWS.map(({ name, colour }, flow) => ({
    type: "bar", name: `${name} flow`, marker: { color: colour },
    x: starts.map((start) => (start + (width - 1) / 2) * perSlot), y: counts[flow],
    customdata: starts.map(span),
    hovertemplate: `%{y:,} packets took %{customdata} ${unit}<extra></extra>`,
  }));
  const scales = [{ type: "linear", dtick: null }, { type: "log", dtick: 1 }];
  const active = Math.max(...counts.flat()) > 1000 && starts.length > 50 ? 1 : 0; // to show a long tail
  return draw(chart, traces, {
    height: 280, bargap: 0.1,
    xaxis: axis(`delay in ${unit}${width > 1 ? `, ${figure(width * perSlot)} to a bar` : ""}`, {
      ...FIXED, ...(starts.length < 12 && { dtick: perSlot }),
    }),
    yaxis: axis("packets", { ...FIXED, ...scales[active] }),
    updatemenus: [{
      type: "buttons", direction: "right", x: 1, xanchor: "right", y: 1, yanchor: "top",
      active,
      buttons: scales.map(({ type, dtick }) => ({
        label: type, method: "relayout", args: [{ "yaxis.type": type, "yaxis.dtick": dtick }],
      })),
    }],
  });
}

function drawComparison(section, runs) {
  const curves = (points, shape) => runs.map((run, i) => ({
    mode: "lines", name: asLabel(shorten(run.name)), ...points(run),
    line: { color: RUN_COLOURS[i % RUN_COLOURS.length], shape },
  }));
  const layout = (x, y) => ({
    height: 320, xaxis: axis(x, FIXED), yaxis: { ...y, ...FIXED, rangemode: "tozero" },
  });
  const inMs = runs.every((run) => run.slotMs);
  const names = runs.map((run) => run.name);
  const meshes = runs.filter((run) => run.mesh);
  section.querySelectorAll(".mesh").forEach((picture, i) => new MeshPicture(picture, meshes[i]));
  return Promise.all([
    drawCosts(section.querySelector(".costs"), names, runs.map((run) => run.wholeCost)),
    draw(section.querySelector(".running-costs"), curves((run) => run.runningCost(inMs), "linear"),
      layout(inMs ? "time (ms)" : "slot", axis("cost"))),
    draw(section.querySelector(".delays"), curves((run) => run.deliveredWithin(inMs), "hv"),
      layout(inMs ? "delay (ms)" : "delay in slots", axis("share of delivered packets", { tickformat: ".0%" }))),
  ]);
}
