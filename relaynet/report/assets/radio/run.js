// A run on a real radio, over time. Its views are in milliseconds from the start, where a slotted
// run's are in slots. Frames keep their ticks, which are microseconds.
//
// A node's `id` here is its place among the nodes that take part. On a line that is its number.

const NARROWEST_VIEW = 0.02; // ms
// For a mesh's paths, each with a paler twin. None is the purple of coding or the red of a loss.
const PATH_COLOURS = [
  ["#0072b2", "#8cc3e6"], ["#c96500", "#f4bc7f"], ["#1d8a5f", "#93d6b8"], ["#c2478c", "#efadd0"],
  ["#7d7a00", "#d6d36e"], ["#3d4a63", "#aab5cb"], ["#7a4b2a", "#cfab90"], ["#0e8f9e", "#8fdde6"],
];

class RadioRun extends Run {
  constructor(packed) {
    super(packed);
    this.whole = [0, (this.slots * this.slotTicks) / 1000];
    this.detail = packed.detail && packed.detail.map((tick) => tick / 1000);
    this.flows = this.mesh ? meshFlows(packed.flows) : packed.flows.map(lineFlow);
    const series = this.mesh ? [{ name: "backlog", colour: COLOURS.transmission }] : this.queues.series;
    this.queues = { title: "backlog in packets", series };
  }

  isRelay(id) {
    return this.relayIds.includes(id);
  }

  // On a line too by number, because that is the node's address in a capture.
  nodeName(id) {
    return `${this.isRelay(id) ? "relay" : "node"} ${this.names[id]}`;
  }

  shortName(id) {
    return /^\d+$/.test(this.names[id]) ? this.nodeName(id) : this.names[id];
  }

  packetName(flow, seq) {
    return this.mesh ? `packet ${seq} of ${this.flows[flow].name}` : packetName(flow, seq);
  }

  nextHop(node, flow) {
    const { route } = this.flows[flow];
    return route[route.indexOf(node) + 1];
  }

  // Those that coded the most frames first, and then those that relayed the most.
  busiestRelays() {
    const { coded, relayed } = this.mesh;
    return this.relayIds.toSorted((a, b) => coded[b] - coded[a] || relayed[b] - relayed[a]);
  }

  // Every node, in an order that keeps a mesh's hops short.
  allRows() {
    if (!this.mesh) return this.names.map((_, id) => id);
    const first = this.relayIds.length === 1 ? this.neighbourhood(this.relayIds[0]) : [];
    return [...new Set([...first, ...this.flows.flatMap(({ route }) => route)])];
  }

  // The node with its neighbours above and below it, so that as many flows as may be go through it.
  neighbourhood(node) {
    const sides = [[], []], placed = new Set();
    const place = (other, side = Number(sides[0].length > sides[1].length)) => {
      if (other !== undefined && !placed.has(other)) sides[side].push(other);
      placed.add(other);
    };
    for (const { route } of this.flows.filter((flow) => flow.route.slice(1, -1).includes(node))) {
      const [before, after] = [-1, 1].map((step) => route[route.indexOf(node) + step]);
      const side = Number(sides[1].includes(before) || sides[0].includes(after));
      place(before, side);
      place(after, 1 - side);
    }
    this.neighbours[node].forEach((other) => place(other));
    return [...sides[0].reverse(), node, ...sides[1]];
  }

  within([from, to], [start, end] = this.whole) {
    const span = Math.min(Math.max(to - from, NARROWEST_VIEW), end - start);
    const first = clamp(from, start, end - span);
    return [first, first + span].map((ms) => Math.round(ms * 1000) / 1000);
  }

  timeAxis(view, more) {
    return axis("time (ms)", { range: view, ...more });
  }

  lengthOf(ms) {
    return duration(1000 * ms);
  }

  steps(node, view, most) {
    const [from, to] = view.map((ms) => ms / this.slotMs + 1);
    const inMs = (slot) => (slot - 1) * this.slotMs;
    return super.steps(node, [Math.floor(from), Math.ceil(to)], most).map((step) => {
      for (const name of ["q1", "q2", "holding", "sending"]) step[name] /= this.slotTicks;
      return { ...step, from: inMs(step.from), to: inMs(step.to), collisions: step.collisions / this.slotMs };
    });
  }

  runningCost(inMs) {
    const { x, y } = this.costByStep();
    return { x: x.map((time) => time / (inMs ? 1 : this.slotMs)), y };
  }

  deliveredWithin(inMs) {
    return shareWithin(this.allDelays, inMs ? 1000 : this.slotTicks);
  }
}

const pathColour = (path, isPale) => PATH_COLOURS[path % PATH_COLOURS.length][Number(isPale)];
const lineFlow = (flow, i) => ({ ...flow, letter: "LR"[i], colour: pathColour(i, false) });

// A flow and its reply share a path, and so a colour. The reply has the paler twin.
function meshFlows(flows) {
  const paths = new Map();
  return flows.map((flow, i) => {
    const isForward = flow.route[0] < flow.route.at(-1), key = `${isForward ? flow.route : flow.route.toReversed()}`;
    if (!paths.has(key)) paths.set(key, { path: paths.size, isForward });
    const { path, isForward: first } = paths.get(key), isPale = isForward !== first;
    return { ...flow, path, isPale, letter: letters(i), colour: pathColour(path, isPale) };
  });
}

// A, B, ... Z, AA, AB, ...
const letters = (i) => (i < 26 ? "" : letters(Math.floor(i / 26) - 1)) + String.fromCharCode(65 + (i % 26));

// Long names often differ only at their ends.
function abridge(name, most) {
  const all = [...name], kept = Math.floor((most - 1) / 2);
  return all.length <= most ? name : `${all.slice(0, most - 1 - kept).join("")}…${all.slice(-kept).join("")}`;
}

// A curve of delays, as the share of packets that took no longer than each.
function shareWithin({ packets, ticks, longer }, unit) {
  if (!packets) return { x: [], y: [] };
  return { x: [ticks[0], ...ticks].map((tick) => tick / unit), y: [0, ...longer.map((n) => 1 - n / packets)] };
}

function duration(ticks) {
  if (ticks < 1000) return `${figure(Math.round(ticks))} µs`;
  return ticks < 1e6 ? `${figure(ticks / 1000)} ms` : `${figure(ticks / 1e6)} s`;
}

const inThousandths = new Intl.NumberFormat("en-US", { minimumFractionDigits: 3 }).format;
const moment = (tick) => `${inThousandths(tick / 1000)} ms`;
