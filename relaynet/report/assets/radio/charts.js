// A radio run's charts that do not zoom: each node's time and energy, and each flow's delays.

const filled = (color, shape = "") => ({
  color, pattern: { shape, fgcolor: "white", bgcolor: color, size: 6, solidity: 0.25 },
});
const SENDING = filled(COLOURS.transmission), RECEIVING = filled("#8fcdb4"), LISTENING = filled("#dde2e8");
const MOST_STACKS = 16;
const USES = {
  uncoded: ["uncoded DATA", SENDING],
  coded: ["coded DATA", filled(COLOURS.coded, "/")],
  retries: ["retries", filled(COLOURS.lost, "x")],
  control: ["control frames", filled("#7c8796", "|")],
};

function drawTime(chart, run) {
  const { spent, spentWithoutCoding: plain } = run;
  const share = (ticks) => (node) => (node.elapsed ? ticks(node) / node.elapsed : 0);
  const sending = spent.every((node) => node.uses)
    ? Object.entries(USES).map(([use, [name, marker]]) => [name, marker, share((node) => node.uses[use])])
    : [["sending", SENDING, share((node) => node.sending)]];
  const parts = [...sending, ["receiving", RECEIVING, share((node) => node.receiving)]];
  const busy = share((node) => node.sending + node.receiving);
  const xaxis = axis("share of the run; for the rest it listens", { tickformat: "~%" });
  return drawStacks(chart, run, parts, plain?.map(busy), ".2%", xaxis);
}

function drawEnergy(chart, run) {
  const parts = [
    ["sending", SENDING, (node) => node.transmit_mj],
    ["receiving", RECEIVING, (node) => node.receive_mj],
    ["listening", LISTENING, (node) => node.idle_mj],
  ];
  const plain = run.spentWithoutCoding?.map((node) => node.energy_mj);
  return drawStacks(chart, run, parts, plain, ",.2f", axis("energy (mJ)"));
}

// A bar for each node, in `parts`, with a mark where it would end without coding.
function drawStacks(chart, run, parts, withoutCoding, format, xaxis) {
  const byAirtime = [...run.spent.keys()].sort((a, b) => run.spent[b].sending - run.spent[a].sending);
  const ids = byAirtime.slice(0, MOST_STACKS).sort((a, b) => a - b), y = [...ids.keys()];
  const names = ids.map((id) => asLabel(abridge(run.shortName(id), LONGEST_NAME)));
  const hover = (name) => ({ name, y, customdata: names, hovertemplate: `%{customdata}, ${name}: %{x:${format}}<extra></extra>` });
  const traces = parts.map(([name, marker, value]) => ({
    type: "bar", orientation: "h", marker, x: ids.map((id) => value(run.spent[id])), ...hover(name),
  }));
  if (withoutCoding) {
    const marker = { symbol: "diamond", size: 10, color: "white", line: { color: COLOURS.ink, width: 2 } };
    traces.push({ mode: "markers", marker, x: ids.map((id) => withoutCoding[id]), ...hover("total without coding") });
  }
  return draw(chart, traces, {
    height: 130 + (y.length > 6 ? 22 : 36) * y.length, barmode: "stack", bargap: 0.35, margin: { l: 84, r: 16, t: 64, b: 44 },
    xaxis: { ...xaxis, ...FIXED, rangemode: "tozero" },
    yaxis: axis(ids.length < byAirtime.length ? `the ${ids.length} nodes that sent the longest` : "", {
      ...FIXED, range: [y.length - 0.5, -0.5], showgrid: false, tickvals: y, ticktext: names.map((name) => `${name} `),
    }),
  });
}

// A line's two flows, or all of a mesh's together beside the chosen one.
function delayPanels(run, chosen) {
  const ofFlow = (flow) => {
    const { name, colour } = run.flows[flow], title = run.mesh ? asLabel(abridge(name, 36)) : `${name} flow`;
    return { name: title, colour, own: run.delays[flow], plain: run.delaysWithoutCoding?.[flow] };
  };
  const all = { name: "all flows", colour: COLOURS.transmission, own: run.allDelays, plain: run.allDelaysWithoutCoding };
  return run.mesh ? [all, ofFlow(chosen)] : [0, 1].map(ofFlow);
}

// Both panels have the same axes.
function drawDelayCurves(charts, panels, showsTail) {
  const curves = panels.flatMap(({ own, plain }) => [own, plain]);
  const longest = Math.max(1, ...curves.map((curve) => curve?.ticks.at(-1) ?? 0)) / 1000;
  const yaxis = showsTail
    ? axis("share that took longer", { type: "log", dtick: 1, tickformat: "~%" })
    : axis("share delivered within the delay", { type: "linear", tickformat: ".0%", range: [0, 1.02] });
  return Promise.all(panels.map(({ name, colour, own, plain }, i) => {
    const trace = (title, curve, line) => {
      const { x, y } = shareWithin(curve, 1000);
      return {
        name: title, mode: "lines", line: { shape: "hv", ...line },
        x, y: showsTail ? y.map((share) => 1 - share || null) : y,
        hovertemplate: `${title}: %{y:.2%} ${showsTail ? "over" : "within"} %{x:,.3~f} ms<extra></extra>`,
      };
    };
    const traces = [trace(`${name}, this run`, own, { color: colour, width: 2.5 })];
    if (plain) traces.push(trace("without coding", plain, { color: COLOURS.ink, width: 1.5, dash: "dot" }));
    return draw(charts[i], traces, {
      height: 300, xaxis: axis("delay (ms)", { ...FIXED, range: [0, 1.03 * longest] }), yaxis: { ...yaxis, ...FIXED },
    });
  }));
}

async function drawRadioRun(article, run) {
  const diagram = new AirDiagram(article.querySelector(".air"), run);
  diagram.open();
  if (run.mesh) {
    const pick = (picked) => (diagram.air ? diagram.pick(picked) : picture.mark(picked));
    const picture = new MeshPicture(article.querySelector(".mesh"), run, pick);
    diagram.onPick = (picked) => picture.mark(picked);
  }
  await new Promise((resume) => setTimeout(resume)); // so that the diagram shows before the rest is drawn
  await drawTime(article.querySelector(".time"), run);
  await drawEnergy(article.querySelector(".energy"), run);
  const [tail, flow] = ["tail", "delayed"].map((name) => article.querySelector(`[name=${name}]`));
  flow.append(...run.flows.map(({ name }) => new Option(name)));
  flow.parentNode.hidden = !run.mesh;
  tail.onchange = flow.onchange = () =>
    drawDelayCurves(article.querySelectorAll(".delays"), delayPanels(run, flow.selectedIndex), tail.checked);
  await tail.onchange();
  await new Timeline(article.querySelector(".timeline"), run, (view) => diagram.show(view)).open();
}
