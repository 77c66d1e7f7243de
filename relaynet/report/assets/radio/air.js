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

function readShape(sender, [kind, to, airtime, size, rate, reserves, retry, left, right, onLeft, onRight]) {
  const flows = [left && 0, right && 1].filter((flow) => flow !== false);
  const hearings = [[sender - 1, onLeft], [sender + 1, onRight]]
    .filter(([, fate]) => fate)
    .map(([node, fate]) => ({ node, fate, isMeant: node === to || flows.length === 2 }));
  return { sender, kind, to, airtime, size, rate, reserves, retry, flows, hearings, isCoded: flows.length === 2 };
}

// One node's frames. They never overlap, so they are in order of both start and end.
class Lane {
  constructor({ id, lane, off }) {
    Object.assign(this, { id, shape: lane.shape, contended: lane.contended, ...unpackAll(lane.frames) });
    this.shapes = lane.shapes.map((shape) => readShape(id, shape));
    this.length = this.start.length;
    this.rivals = unpackAll(lane.rivals);
    this.arrivals = unpackAll(lane.arrivals);
    this.off = unpack(off); // the ticks at which the transmitter goes OFF and ON, by turns
  }

  shapeOf(index) {
    return this.shapes[this.shape[index]];
  }

  end(index) {
    return this.start[index] + this.shapeOf(index).airtime;
  }

  frame(index) {
    const shape = this.shapeOf(index);
    return {
      ...shape, index, start: this.start[index], end: this.end(index),
      seq: this.seq[index], contended: this.contended[index],
      packets: shape.flows.map((flow) => ({ flow, seq: this[FLOWS[flow].name][index] })),
    };
  }

  countBefore(tick) {
    return search(this.length, (i) => this.start[i] >= tick);
  }

  // The indices [first, stop) of the frames that are on the air at some time in the span.
  during([from, to]) {
    return [search(this.length, (i) => this.end(i) > from), this.countBefore(to)];
  }
}

class Air {
  constructor(run) {
    this.run = run;
    this.lanes = run.nodes.map((node) => new Lane(node));
    this.collisions = this.#findCollisions();
  }

  count(span) {
    return this.lanes.map((lane) => lane.during(span)).reduce((sum, [first, stop]) => sum + stop - first, 0);
  }

  // With the frame before the span and those just after, whose NAV or backoff may reach into it.
  during(span) {
    return this.lanes.flatMap((lane) => {
      const [first, stop] = lane.during(span);
      const contender = lane.contended.slice(stop, stop + MOST_ANSWERS).findIndex(Boolean);
      const [from, to] = [Math.max(first - 1, 0), stop + contender + 1];
      return Array.from({ length: to - from }, (_, i) => lane.frame(from + i));
    });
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
  next({ start, sender }, test) {
    const firsts = this.lanes.flatMap((lane) => {
      let index = lane.countBefore(start + (lane.id <= sender ? 1 : 0));
      while (index < lane.length && !test(lane.shapeOf(index))) index++;
      return index < lane.length ? [lane.frame(index)] : [];
    });
    return firsts.sort(byStart)[0] ?? null;
  }

  // The first packet after a tick that found its source's buffer full, or else null.
  nextSourceDrop(after) {
    const firsts = [this.lanes[0], this.lanes.at(-1)].flatMap(({ arrivals: { tick, seq, dropped } }, flow) => {
      const i = dropped.indexOf(1, search(tick.length, (k) => tick[k] > after));
      return i < 0 ? [] : [{ flow, seq: seq[i], start: tick[i] }];
    });
    return firsts.sort((a, b) => a.start - b.start)[0] ?? null;
  }

  has(test) {
    return this.lanes.some((lane) => lane.shapes.some(test));
  }

  // A packet's arrival at its source, if that is in the window, and every frame that carried it.
  journey(flow, seq) {
    const frames = this.lanes.flatMap((lane) => {
      const numbers = lane[FLOWS[flow].name], found = [];
      for (let i = numbers.indexOf(seq); i >= 0; i = numbers.indexOf(seq, i + 1)) {
        if (lane.shapeOf(i).flows.includes(flow)) found.push(lane.frame(i));
      }
      return found;
    });
    const { id, arrivals } = this.lanes.at(flow ? -1 : 0), i = arrivals.seq.indexOf(seq);
    const arrival = i < 0 ? null : { node: id, tick: arrivals.tick[i], isDropped: arrivals.dropped[i] > 0 };
    return { flow, seq, arrival, frames: frames.sort(byStart) };
  }

  // Each pair of frames that overlapped at a node that one of them was meant for, in order of time.
  #findCollisions() {
    const found = new Map();
    for (const lane of this.lanes) {
      const { frame: indices, at, sender, later } = lane.rivals;
      indices.forEach((index, i) => {
        const node = at[i], start = lane.start[index];
        if (!lane.shapeOf(index).hearings.some((h) => h.node === node && h.isMeant)) return;
        const pair = [[lane.id, start], [sender[i], start + later[i]]].sort((a, b) => a[1] - b[1] || a[0] - b[0]);
        found.set(`${node} ${pair}`, { node, pair, tick: pair[1][1] });
      });
    }
    return [...found.values()].sort((a, b) => a.tick - b.tick || a.node - b.node);
  }
}

const byStart = (a, b) => a.start - b.start || a.sender - b.sender;
const isSame = (a, b) => a.sender === b.sender && a.index === b.index;
const isLostOrDropped = ({ hearings }) =>
  hearings.some(({ fate, isMeant }) => isMeant && (fate === "dropped" || FAULT_FATES.includes(fate)));
