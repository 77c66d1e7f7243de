// The frames of the window of detail, as window.py packed them. Times are in ticks.
//
// There may be a million frames, so they stay in columns. `Lane.frame` makes an object of one.

const FAULT_FATES = ["loss", "corruption", "outage"];
const MOST_ANSWERS = 200; // that a node is taken to send during one backoff

// The first index for which `isPast` holds. It must hold for every later index too.
function search(length, isPast) {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isPast(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

// What a frame carried, and what became of it. A packet's `fate` is at `to`, its next hop.
function readOutcome(run, sender, [hearings, carried]) {
  const subframes = carried.map(([size, packets]) => ({
    size, packets: packets.map(([flow, fate]) => ({ flow, fate, to: run.nextHop(sender, flow) })),
  }));
  return {
    subframes, packets: subframes.flatMap(({ packets }) => packets),
    hearings: hearings.map(([node, fate, isMeant]) => ({ node, fate, isMeant })),
    isCoded: subframes.some(({ packets }) => packets.length > 1),
    isBatch: subframes.length > 1,
  };
}

// One node's frames. They never overlap, so they are in order of both start and end.
class Lane {
  constructor(run, { id, lane, off }) {
    Object.assign(this, { id, shape: lane.shape, contended: lane.contended, ...unpackAll(lane.frames) });
    const outcomes = lane.outcomes.map((outcome) => readOutcome(run, id, outcome));
    this.shapes = lane.shapes.map(([kind, to, airtime, size, rate, reserves, retry, outcome]) => ({
      sender: id, kind, to, airtime, size, rate, reserves, retry, ...outcomes[outcome],
    }));
    this.length = this.start.length;
    this.rivals = unpackAll(lane.rivals);
    this.arrivals = unpackAll(lane.arrivals);
    this.unrepaired = unpackAll(lane.unrepaired);
    this.off = unpack(off); // the ticks at which the transmitter goes OFF and ON, by turns
    // For each flow, the packets that it sent: their numbers, and the index of each one's frame.
    this.seqs = unpackAll(lane.seqs);
    this.carriers = Object.fromEntries(Object.keys(this.seqs).map((flow) => [flow, []]));
    this.shape.forEach((shape, index) => {
      for (const { flow } of this.shapes[shape].packets) this.carriers[flow].push(index);
    });
  }

  shapeOf(index) {
    return this.shapes[this.shape[index]];
  }

  end(index) {
    return this.start[index] + this.shapeOf(index).airtime;
  }

  frame(index) {
    const shape = this.shapeOf(index), places = {};
    const numbered = (packet) => {
      const { flow } = packet, carriers = this.carriers[flow];
      places[flow] ??= search(carriers.length, (i) => carriers[i] >= index);
      return { ...packet, seq: this.seqs[flow][places[flow]++] };
    };
    const subframes = shape.subframes.map(({ size, packets }) => ({ size, packets: packets.map(numbered) }));
    return {
      ...shape, index, start: this.start[index], end: this.end(index), seq: this.seq[index],
      contended: this.contended[index], subframes, packets: subframes.flatMap(({ packets }) => packets),
    };
  }

  framesWith(flow, seq) {
    return (this.carriers[flow] ?? []).filter((_, i) => this.seqs[flow][i] === seq).map((index) => this.frame(index));
  }

  countBefore(tick) {
    return search(this.length, (i) => this.start[i] >= tick);
  }

  // The indices [first, stop) of the frames that are on the air at some time in the span.
  during([from, to]) {
    return [search(this.length, (i) => this.end(i) > from), this.countBefore(to)];
  }

  // With the frame before the span and those just after, whose NAV or backoff may reach into it.
  framesAround(span) {
    const [first, stop] = this.during(span);
    const contender = this.contended.slice(stop, stop + MOST_ANSWERS).findIndex(Boolean);
    const [from, to] = [Math.max(first - 1, 0), stop + contender + 1];
    return Array.from({ length: to - from }, (_, i) => this.frame(from + i));
  }

  // The first of its packets after a tick that found the source's buffer full, and that went unrepaired.
  casualtiesAfter(after) {
    const { arrivals, unrepaired } = this;
    const firstOf = ({ tick }) => search(tick.length, (i) => tick[i] > after);
    const packet = ({ tick, flow, seq }, i) => (i in tick ? [{ flow: flow[i], seq: seq[i], start: tick[i] }] : []);
    return [...packet(arrivals, arrivals.dropped.indexOf(1, firstOf(arrivals))), ...packet(unrepaired, firstOf(unrepaired))];
  }
}

// A method that takes `nodes` looks only at their lanes.
class Air {
  constructor(run) {
    this.run = run;
    this.lanes = run.nodes.map((node) => new Lane(run, node));
    this.collisions = this.#findCollisions();
  }

  lanesOf(nodes) {
    return nodes.map((node) => this.lanes[node]);
  }

  // Their own lanes, and those of all whom they hear.
  lanesAround(nodes) {
    return this.lanesOf([...new Set([...nodes, ...nodes.flatMap((node) => this.run.neighbours[node])])]);
  }

  count(nodes, span) {
    return this.lanesAround(nodes).map((lane) => lane.during(span)).reduce((sum, [first, stop]) => sum + stop - first, 0);
  }

  // Null if that frame is outside the window.
  frameAt(sender, start) {
    const lane = this.lanes[sender], index = lane.countBefore(start);
    return lane.start[index] === start ? lane.frame(index) : null;
  }

  // The frames that spoilt this one at a node.
  rivalsOf(frame, node) {
    const { frame: indices, at, sender, later } = this.lanes[frame.sender].rivals;
    const found = [];
    for (let i = search(indices.length, (k) => indices[k] >= frame.index); indices[i] === frame.index; i++) {
      if (at[i] === node) found.push(this.frameAt(sender[i], frame.start + later[i]));
    }
    return found.filter(Boolean);
  }

  // Its place in the file that `relaynet pcap` writes, from 1.
  numberOf({ sender, start }) {
    const earlier = this.lanes.map((lane) => lane.countBefore(start + (lane.id < sender ? 1 : 0)));
    return earlier.reduce((sum, count) => sum + count, this.run.framesBefore + 1);
  }

  // The first frame that begins after a given one and whose shape passes the test, or else null.
  next(nodes, { start, sender }, test) {
    const firsts = this.lanesOf(nodes).flatMap((lane) => {
      let index = lane.countBefore(start + (lane.id <= sender ? 1 : 0));
      while (index < lane.length && !test(lane.shapeOf(index))) index++;
      return index < lane.length ? [lane.frame(index)] : [];
    });
    return firsts.sort(byStart)[0] ?? null;
  }

  // The first packet after a tick that was dropped at its source or went unrepaired, or else null.
  nextCasualty(nodes, after) {
    return this.lanesOf(nodes).flatMap((lane) => lane.casualtiesAfter(after)).sort(byStart)[0] ?? null;
  }

  has(nodes, test) {
    return this.lanesOf(nodes).some((lane) => lane.shapes.some(test));
  }

  // What the window has of a packet: its arrival, each frame that carried it, and where it went unrepaired.
  journey(flow, seq) {
    const lanes = this.lanesOf(this.run.flows[flow].route);
    const find = (lane, table) => {
      const i = table.seq.findIndex((other, k) => other === seq && table.flow[k] === flow);
      return i < 0 ? null : { node: lane.id, tick: table.tick[i], isDropped: table.dropped?.[i] > 0 };
    };
    return {
      flow, seq, arrival: find(lanes[0], lanes[0].arrivals),
      frames: lanes.flatMap((lane) => lane.framesWith(flow, seq)).sort(byStart),
      unrepaired: lanes.map((lane) => find(lane, lane.unrepaired)).find(Boolean),
    };
  }

  // Each pair of frames that overlapped at a node that one of them was meant for, in order of time.
  #findCollisions() {
    const found = new Map();
    for (const lane of this.lanes) {
      const { frame: indices, at, sender, later } = lane.rivals;
      indices.forEach((index, i) => {
        const node = at[i], start = lane.start[index];
        if (!collidesAt(lane.shapeOf(index), node)) return;
        const pair = [[lane.id, start], [sender[i], start + later[i]]].sort((a, b) => a[1] - b[1] || a[0] - b[0]);
        found.set(`${node} ${pair}`, { node, pair, tick: pair[1][1] });
      });
    }
    return [...found.values()].sort((a, b) => a.tick - b.tick || a.node - b.node);
  }
}

const byStart = (a, b) => a.start - b.start || a.sender - b.sender;
const isSame = (a, b) => a.sender === b.sender && a.index === b.index;
// At the nodes that a frame, or a packet in it, was meant for.
const meantFates = ({ hearings, packets }) =>
  [...hearings.filter(({ isMeant }) => isMeant), ...packets].map(({ fate }) => fate);
const isLostOrDropped = (shape) => meantFates(shape).some((fate) => [...FAULT_FATES, "dropped", "no copy"].includes(fate));
const collidesAt = ({ hearings, packets }, node) =>
  hearings.some((hearing) => hearing.node === node && hearing.isMeant && hearing.fate === "collision") ||
  packets.some(({ to, fate }) => to === node && fate === "collision");
