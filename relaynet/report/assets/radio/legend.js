// The key to a radio's space-time diagram. An entry is shown only if the rows in view have such a thing.

const MOST_KEYED_FLOWS = 16; // Beyond these, the menu of rows has the letters.

function legendMarks(air, rows) {
  const { run } = air, lanes = air.lanesOf(rows);
  const bar = (css, height = BAR_HEIGHT - 6, colour = "") => box(`bar ${css}`, 2, 26, 12, height, painted(colour));
  const strip = (css, height = STRIP_HEIGHT) => box(css, 2, 26, 12, height);
  const has = (test) => air.has(rows, test);
  const hasFate = (...fates) => air.lanesAround(rows).some(({ shapes }) => shapes.some(({ hearings, packets }) =>
    [...hearings, ...packets].some(({ node, to, fate }) => fates.includes(fate) && rows.includes(node ?? to))));
  const flows = run.flows.filter(({ route }) => route.slice(0, -1).some((node) => rows.includes(node)));
  const flowEntry = ({ letter, name, colour }) => [bar("data", undefined, colour), `${letter}: ${name}${run.mesh ? "" : " flow"}`];
  const subframes = [0, 1, 2].map((i) => box("subframe data", 6 + 7 * i, 7, 12, 14, painted(flows[0]?.colour))).join("");
  const answer = run.standard === "802.11n" ? "ACK, or block ACK" : "ACK";
  const entries = [
    ...flows.slice(0, MOST_KEYED_FLOWS).map(flowEntry),
    [bar("coded"), "coded: an XOR of packets", has((shape) => shape.isCoded)],
    [bar("batch") + subframes, "a batch of subframes", has((shape) => shape.isBatch)],
    [bar("batch retry") + retryMark(2, 15), "retry", has((shape) => shape.retry)],
    ...Object.entries({ ack: answer, rts: "RTS", cts: "CTS" })
      .map(([kind, text]) => [bar(kind, 12), text, has((shape) => shape.kind === kind)]),
    [backoffMark(2, 26, 12), "backoff"],
    [arrivalMark(flows[0]?.colour, 15, 12), "a packet arrives at its source"],
    [strip("heard"), "received"],
    [strip("heard overheard", 4), "overheard"],
    [strip("kept overheard", 4), "overheard, and kept to decode with", hasFate("kept")],
    [strip("nav"), "NAV: the medium is reserved", has((shape) => shape.reserves)],
    [strip("collided") + collisionMark(15, 12), "collision", hasFate("collision")],
    [strip("faulted"), "lost to a fault", hasFate(...FAULT_FATES)],
    [strip("undecoded"), "no copy to decode with", hasFate("no copy")],
    [dropMark(15, 12), "dropped at a full buffer", hasFate("dropped") || lanes.some((lane) => lane.arrivals.dropped.includes(1))],
    [unrepairedMark(15, 12), "unrepaired: lost for good", lanes.some((lane) => lane.unrepaired.tick.length)],
    [strip("off", 18), "OFF: the node only answers", lanes.some((lane) => lane.off.length)],
  ];
  const example = flows.length ? `<li>${flows[0].letter}3 is packet 3 of flow ${flows[0].letter}</li>` : "";
  return keyEntries(entries, 30) + example;
}

// Each entry is its marks, its text, and whether it is needed.
function keyEntries(entries, width) {
  return entries
    .filter(([, , isPresent = true]) => isPresent)
    .map(([marks, text]) => `<li><svg width="${width}" height="24">${marks}</svg>${asLabel(text)}</li>`)
    .join("");
}
