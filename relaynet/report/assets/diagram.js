// The space-time diagram: nodes against slots. Close up it draws every packet. From further off,
// or outside the window of detail, it draws how many packets each node holds.

const MOST_LEGS = 6000; // More than these are a blur, and slow to draw.
const FIRST_VIEW = 50; // slots

class Diagram {
  constructor(section, run, kinds) {
    Object.assign(this, { section, run, kinds, followed: null });
    this.chart = section.querySelector(".chart");
    this.windowForm = section.querySelector("form.window");
    this.followForm = section.querySelector("form.follow");
  }

  async open() {
    const { run } = this;
    if (run.nodes.length < run.relays + 2) return;
    this.section.hidden = false;
    this.packets = new Packets(run, this.kinds);
    this.followForm.hidden = !this.packets.legs.length;
    this.followForm.lost.hidden = !this.packets.losses.length;
    const start = this.packets.legs.reduce((first, leg) => Math.min(first, leg.from), Infinity);
    await this.show(start < Infinity ? run.within([start, start + FIRST_VIEW], run.detail) : run.whole);
    this.#listen();
  }

  #listen() {
    const { run, windowForm: slots, followForm: packet } = this;
    const show = (from, to) => this.show(run.within([from, to]));
    const move = (early, late) => () => {
      const [from, to] = this.view;
      show(from + Math.round(early * (to - from)), to + Math.round(late * (to - from)));
    };
    onZoom(this.chart, run, (view) => this.show(view));
    this.chart.on("plotly_click", ({ points: [{ customdata }] }) => {
      if (customdata) this.follow(...customdata, { moveView: false });
    });
    onSubmit(slots, () => {
      const ends = [slots.first.valueAsNumber, slots.last.valueAsNumber];
      show(Math.min(...ends), Math.min(Math.max(...ends), run.slots) + 1);
    });
    slots.earlier.onclick = move(-0.5, -0.5);
    slots.later.onclick = move(0.5, 0.5);
    slots.closer.onclick = move(0.25, -0.25);
    slots.wider.onclick = move(-0.5, 0.5);
    onSubmit(packet, () => this.follow(packet.flow.selectedIndex, packet.seq.valueAsNumber));
    packet.lost.onclick = () => this.#followNextLoss();
  }

  show(view) {
    const { run } = this;
    this.view = view;
    this.windowForm.first.value = view[0];
    this.windowForm.last.value = view[1] - 1;
    const legs = run.hasDetail(view) ? this.packets.during(view) : null;
    const isClose = legs !== null && legs.length <= MOST_LEGS;
    const steps = run.nodes.map((node) => run.steps(node, view, 400));
    const bands = steps.map((own, id) => ({ steps: own, low: id - 0.5, high: id + 0.5 }));
    const background = isClose ? shading(bands, 1) : [queueMap(run, view), ...shading(bands.map(inStrip))];
    const traces = [
      ...background,
      ...(isClose ? packetTraces(run, legs, this.followed ? 0.35 : 1) : []),
      ...(this.followed ? followedTraces(run, this.followed) : []),
    ];
    this.section.querySelector(".caption").textContent = isClose ? "" : whyNoPackets(run, view);
    const ids = run.nodes.map((node) => node.id);
    return draw(this.chart, nameOnce(traces), {
      height: 110 + clamp(64 * ids.length, 260, Math.max(640, 16 * ids.length)),
      hovermode: "closest", xaxis: slotAxis(view),
      yaxis: axis("", {
        range: [ids.length - 0.5, -0.5], fixedrange: true,
        tickvals: ids, ticktext: ids.map((id) => `${run.nodeName(id)} `),
      }),
    });
  }

  follow(flow, seq, { moveView = true } = {}) {
    const legs = this.packets.journeys[flow].get(seq);
    this.followed = legs?.length ? legs : null;
    this.followForm.flow.selectedIndex = flow;
    this.followForm.seq.value = seq;
    this.#tell(this.followed ? this.#story(legs) : [element("p", this.#whyNotFound(flow, seq))]);
    if (!(this.followed && moveView)) return this.show(this.view);
    const margin = 3 + Math.round((legs.at(-1).to - legs[0].from) / 8);
    return this.show(this.run.within([legs[0].from - margin, legs.at(-1).to + margin], this.run.detail));
  }

  #followNextLoss() {
    const { losses } = this.packets;
    const current = losses.findIndex((leg) => this.followed?.includes(leg));
    const next = current < 0 ? losses.find((leg) => leg.from >= this.view[0]) : losses[current + 1];
    const { flow, seq } = next ?? losses[0];
    this.follow(flow, seq);
  }

  #tell(parts) {
    this.section.querySelector(".story").replaceChildren(...parts);
  }

  #story(legs) {
    const mention = (flow, seq) => button(packetName(flow, seq), () => this.follow(flow, seq));
    const lines = legs.map((leg) => {
      const when = element("span", slotsOf(leg.from, Math.max(leg.to, leg.from + 1)));
      when.className = "when";
      return element("li", when, " ", ...describe(this.run, leg, mention));
    });
    const stop = button("stop following", () => {
      this.followed = null;
      this.#tell([]);
      this.show(this.view);
    });
    const title = `${packetName(legs[0].flow, legs[0].seq)}: ${outcome(legs)}`;
    return [element("h3", title), element("ol", ...lines), stop];
  }

  #whyNotFound(flow, seq) {
    const numbers = [...this.packets.journeys[flow].keys()].sort((a, b) => a - b);
    const known = numbers.length ? `packets ${numbers[0]} to ${numbers.at(-1)}` : "no packets";
    const slots = slotsOf(...this.run.detail);
    return `There is no ${packetName(flow, seq)} in ${slots}; that flow has ${known} there.`;
  }
}

function onSubmit(form, act) {
  form.onsubmit = (event) => {
    event.preventDefault();
    act();
  };
}

function button(text, onclick) {
  return Object.assign(element("button", text), { onclick });
}

function outcome(legs) {
  const [first, last] = [legs[0], legs.at(-1)];
  if (first.kind !== "injected") return "injected before the detail begins";
  if (isDrop(last)) return "dropped at a full buffer";
  if (last.kind !== "delivered") return "not seen to arrive";
  return `delivered after ${counted(last.to - first.from, "slot")}`;
}

function whyNoPackets(run, view) {
  const shown = "Darker means more packets queued, and a node's faults are under its row.";
  if (run.hasDetail(view)) return `${shown} Zoom in to see single packets.`;
  const kept = run.detail ? `only for ${slotsOf(...run.detail)}` : "for no slot";
  const beginsInDetail = run.hasDetail([view[0], view[0] + 1]);
  const advice = beginsInDetail ? "zoom in there" : `--detail-from ${view[0]} keeps them from here`;
  return `${shown} This file has single packets ${kept}: ${advice}.`;
}
