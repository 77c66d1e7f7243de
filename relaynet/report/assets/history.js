// A run over time, as history.py packed it.
//
// On every time axis slot t reaches from t to t + 1, and a view is [from, to] with `to` left out.
// So a frame leaves at t and arrives at t + 1.

async function readData() {
  const bytes = Uint8Array.from(atob(document.getElementById("data").text), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

function unpack(differences) {
  let sum = 0;
  return Float64Array.from(differences, (difference) => (sum += difference));
}

function unpackAll(columns) {
  return Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, unpack(column)]));
}

class Run {
  constructor(packed) {
    Object.assign(this, packed);
    this.relays = this.costs.length;
    this.whole = [1, this.slots + 1];
    this.edges = unpack(packed.edges).map((slot) => slot + 1); // where each slot ends
    this.nodes = packed.nodes.map((node) => ({ ...node, totals: unpackAll(node.totals) }));
    const series = FLOWS.map(({ name, colour }, flow) => ({ name: `Q${flow + 1}, ${name} flow`, colour }));
    this.queues = { title: "packets queued", series };
  }

  isRelay(id) {
    return id >= 1 && id <= this.relays;
  }

  nodeName(id) {
    if (this.isRelay(id)) return `relay ${id}`;
    return id === 0 ? "left end" : "right end";
  }

  hasDetail([from, to]) {
    return this.detail !== null && from >= this.detail[0] && to <= this.detail[1];
  }

  // The view in whole slots, moved if need be to lie inside `bounds`.
  within([from, to], [start, end] = this.whole) {
    const span = clamp(Math.ceil(to) - Math.floor(from), 1, end - start);
    const first = clamp(Math.floor(from), start, end - span);
    return [first, first + span];
  }

  timeAxis(view, more) {
    return slotAxis(view, more);
  }

  lengthOf(slots) {
    return counted(Math.max(2, slots), "slot");
  }

  // A comparison is in milliseconds if the slots of all its runs have a length.
  runningCost(inMs) {
    const { x, y } = this.costByStep();
    return { x: x.map((end) => (end - 1) * (inMs ? this.slotMs : 1)), y };
  }

  costByStep() {
    const relays = this.nodes.filter((node) => this.isRelay(node.id));
    if (!relays.length || relays.length < this.costs.length) return { x: [], y: [] };
    // A relay that ends early keeps the cost that it ended with.
    const series = relays.map((relay) => this.steps({ ...relay, last: this.slots }, this.whole, 400));
    const total = (i) => series.reduce((sum, steps) => sum + steps[i].transmission + steps[i].holding, 0);
    return { x: series[0].map((step) => step.to), y: series[0].map((_, i) => total(i)) };
  }

  deliveredWithin(inMs) {
    const { first, width, counts } = this.delays;
    const sums = unpack(counts[0].map((left, i) => left + counts[1][i]));
    if (!sums.at(-1)) return { x: [], y: [] };
    const slots = [first - 1, ...[...sums.keys()].map((i) => first + (i + 1) * width - 1)];
    return { x: slots.map((delay) => delay * (inMs ? this.slotMs : 1)), y: [0, ...sums.map((sum) => sum / sums.at(-1))] };
  }

  // About `most` steps that cover the view. Each has the node's mean queues and its share of slots
  // with each fault, and its costs when the step ends.
  steps(node, [from, to], most) {
    const { edges } = this;
    const end = Math.min(to, node.last + 1);
    const width = Math.ceil((to - from) / most);
    const steps = [];
    let start = edges.findLastIndex((edge) => edge <= from);
    for (let i = start + 1; i < edges.length && edges[start] < end; i++) {
      if (edges[i] - edges[start] >= width || edges[i] >= end) {
        steps.push(this.#step(node, start, i));
        start = i;
      }
    }
    return steps;
  }

  #step({ totals, prices, last }, start, end) {
    const from = this.edges[start], to = Math.min(this.edges[end], last + 1);
    const step = {
      from, to,
      holding: totals.holding[end],
      transmission: totals.coded[end] * prices.coded + totals.uncoded[end] * prices.uncoded,
    };
    for (const name of ["q1", "q2", "sending", "collisions", ...Object.keys(FAULTS)]) {
      step[name] = totals[name] ? (totals[name][end] - totals[name][start]) / (to - from) : 0;
    }
    return step;
  }
}

function slotsOf(from, to) {
  return to - from === 1 ? `slot ${figure(from)}` : `slots ${figure(from)} to ${figure(to - 1)}`;
}
