// A run on a real radio, over time. Its views are in milliseconds from the start, where a slotted
// run's are in slots. Frames keep their ticks, which are microseconds.

const NARROWEST_VIEW = 0.02; // ms

class RadioRun extends Run {
  constructor(packed) {
    super(packed);
    this.slotMs = this.slotTicks / 1000;
    this.whole = [0, (this.slots * this.slotTicks) / 1000];
    this.detail = packed.detail && packed.detail.map((tick) => tick / 1000);
    this.queueNames = { title: "backlog in packets", lines: FLOWS.map(({ name }) => `${name} flow`) };
  }

  // By number, because that is the node's address in a capture.
  nodeName(id) {
    return this.isRelay(id) ? super.nodeName(id) : `node ${id}`;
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

  // For a comparison, which is in slots if any of its runs is slotted.
  runningCost(inMs) {
    const { x, y } = super.runningCost();
    return { x: x.map((time) => (time + 1) / (inMs ? 1 : this.slotMs)), y };
  }

  deliveredWithin(inMs) {
    return shareWithin(this.allDelays, inMs ? 1000 : this.slotTicks);
  }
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
