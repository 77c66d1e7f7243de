// What the space-time diagram draws. A node's row is at the height of its number.

const LOST_AT = 0.7; // how far along its hop a lost packet is drawn to get
const FAULT_STRIP = 0.25; // The map of queues leaves this much of each row for faults.
const WAIT_OFFSET = 0.07; // Each flow waits on its own side of the row.

// Where a leg begins and ends, as [slot, height].
function endsOf({ kind, flow, node, from, to, lost }) {
  const { direction } = FLOWS[flow];
  if (kind === "wait") return [from, to].map((slot) => [slot, node - direction * WAIT_OFFSET]);
  const reach = kind !== "hop" ? 0 : lost ? LOST_AT : 1;
  return [[from, node], [from + reach, node + direction * reach]];
}

function lines(name, legs, line, more) {
  const points = legs.flatMap((leg) => [...endsOf(leg), [null, null]]);
  const [x, y] = [0, 1].map((i) => points.map((point) => point[i]));
  return { name, mode: "lines", x, y, line, hoverinfo: "skip", ...more };
}

// A marker on each leg, `along` of the way from its start, which one can hover over and click.
function markers(run, name, legs, along, marker, more) {
  const [x, y] = [0, 1].map((i) => legs.map(endsOf).map(([a, b]) => a[i] + along * (b[i] - a[i])));
  return {
    name, mode: "markers", x, y, marker, hoverinfo: "text",
    text: legs.map((leg) =>
      `<b>${packetName(leg.flow, leg.seq)}</b>, slot ${figure(leg.from)}<br>${describe(run, leg).join("")}`),
    customdata: legs.map((leg) => [leg.flow, leg.seq]), ...more,
  };
}

function packetTraces(run, legs, opacity) {
  const hidden = { showlegend: false };
  const isCrowded = legs.length > 1000;
  const size = isCrowded ? 4 : 8;
  const flows = FLOWS.flatMap(({ name, colour: color }, flow) => {
    const own = legs.filter((leg) => leg.flow === flow);
    const hops = own.filter((leg) => leg.kind === "hop");
    const waits = own.filter((leg) => leg.kind === "wait");
    // Plotly hovers over points and not lines, so each line gets some that cannot be seen.
    const handles = (isCrowded ? [0.5] : [0.3, 0.7]).map((along) =>
      markers(run, "handles", [...hops, ...waits], along, { color, opacity: 0 }, hidden));
    return [
      lines(`${name} flow`, hops.filter((hop) => !hop.repeat), { color, width: 1.3 }, { legendrank: 1 }),
      lines("waiting", waits, { color, width: size / 2 + 1 }),
      lines("repeat", hops.filter((hop) => hop.repeat), { color, width: 2, dash: "3px,3px" }),
      ...handles,
    ];
  });
  return [...flows, ...signs(run, legs, size)]
    .filter((trace) => trace.x.length)
    .map((trace) => ({ ...trace, opacity: opacity * (trace.name === "waiting" ? 0.5 : 1) }));
}

function signs(run, legs, size, more) {
  const lost = legs.filter((leg) => leg.lost && leg.lost !== "collision");
  const collided = legs.filter((leg) => leg.lost === "collision");
  const color = COLOURS.lost;
  return [
    markers(run, "coded frame", legs.filter(isCoded), 0, { symbol: "diamond", color: COLOURS.coded, size }, more),
    markers(run, "lost", lost, 1, { symbol: "x", color, size: size + 2 }, more),
    markers(run, "collision", collided, 1, { symbol: "star", color, size: size + 3 }, more),
    markers(run, "dropped", legs.filter(isDrop), 0, { symbol: "triangle-down", color, size: size + 2 }, more),
  ];
}

function followedTraces(run, legs) {
  const name = packetName(legs[0].flow, legs[0].seq);
  const line = { color: COLOURS.ink, width: 3 };
  const ends = legs.filter((leg) => leg.from === leg.to);
  return [
    lines(name, legs.filter((leg) => !leg.repeat), line, { legendrank: 3000 }),
    lines(name, legs.filter((leg) => leg.repeat), { ...line, dash: "4px,3px" }),
    markers(run, name, ends, 0, { color: COLOURS.ink, size: 9 }),
    ...signs(run, legs, 12, { showlegend: false }),
  ];
}

function queueMap(run, view) {
  // Rows share their steps, and a node's row is blank once its log has ended.
  const rows = run.nodes.map((node) => run.steps({ ...node, last: run.slots }, view, 400));
  const z = rows.map((steps, id) =>
    steps.map((step) => (step.from > run.nodes[id].last ? null : step.q1 + step.q2)));
  return {
    type: "heatmap", name: "queued", showlegend: false, hoverongaps: false,
    z: z.flatMap((row) => [row, row.map(() => null)]),
    y: [-0.5, ...z.flatMap((_, id) => [id + 0.5 - FAULT_STRIP, id + 0.5])],
    x: [rows[0][0].from, ...rows[0].map((step) => step.to)],
    zmin: 0, zmax: z.flat().reduce((most, queued) => Math.max(most, queued), 1),
    colorscale: [[0, "#f7f9fc"], [0.15, COLOURS.holding], [1, "#14284b"]],
    colorbar: { title: { text: "packets queued", side: "right" }, thickness: 12, outlinewidth: 0 },
    hovertemplate: "%{z:,.2~f} queued near slot %{x:,d}<extra></extra>",
  };
}

const inStrip = (band) => ({ ...band, low: band.high - FAULT_STRIP });
