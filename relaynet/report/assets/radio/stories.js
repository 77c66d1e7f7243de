// What the radio's diagram says of a frame, a collision or a packet. Each story is a list of elements.

const FATES = {
  received: "decoded it", duplicate: "decoded it, but already had the packet",
  dropped: "decoded it, and dropped the packet at a full buffer",
  loss: "lost it to a modelled fault", corruption: "got it corrupted by a modelled fault",
  outage: "was in an outage", kept: "overheard it, and kept a copy to decode with",
  "no copy": "could not decode it, having no copy of a packet that it was coded with",
};
// The same after a number of a batch's packets.
const BATCH_FATES = {
  received: "decoded", duplicate: "had already", dropped: "dropped at a full buffer", collision: "lost in a collision",
  loss: "lost to a modelled fault", corruption: "corrupted by a modelled fault", outage: "lost to an outage",
  "no copy": "not decoded, for lack of a copy",
};

class Stories {
  // `go` has what a link does: `frame(frame)` and `packet(flow, seq)`.
  constructor(air, go) {
    Object.assign(this, { air, go, run: air.run, name: (id) => air.run.nodeName(id) });
  }

  title({ sender, kind, to, isCoded, isBatch, retry }) {
    const what = `${isCoded ? "coded " : ""}${isBatch ? "batch" : kind.toUpperCase()}${retry ? " retry" : ""}`;
    return `${this.name(sender)}'s ${what} to ${this.name(to)}`;
  }

  frame(frame) {
    const { start, end, airtime, size, rate, reserves, contended, packets, subframes, isBatch } = frame;
    const numbering = this.run.standard === "802.15.4" ? 256 : 4096;
    const facts = [
      [
        "On the air", `${moment(start)} to ${moment(end)}: `,
        `${figure(airtime)} µs for ${figure(size)} bytes at ${bitRate(rate)}`,
      ],
      contended && ["Backoff", `${figure(contended)} µs since this try began`],
      reserves && ["Reserves", `${figure(reserves)} µs after its end`],
      isBatch && ["Carries", `${counted(packets.length, "packet")} in ${subframes.length} subframes`],
      subframes.length === 1 && ["Carries", ...this.#packets(frame), `, with MAC sequence number ${frame.seq % numbering}`],
      ...frame.hearings.map((hearing) => [capital(this.name(hearing.node)), ...this.#hearing(frame, hearing)]),
      ["In Wireshark", `frame ${this.air.numberOf(frame)} of the whole run's capture`],
      ...(isBatch ? subframes.map((subframe, i) => [`Subframe ${i + 1}`, ...this.#subframe(subframe)]) : []),
    ];
    return [element("h3", capital(this.title(frame))), storyLines(facts.filter(Boolean))];
  }

  collision(index) {
    const { node, pair } = this.air.collisions[index];
    const frames = pair.map((one) => this.air.frameAt(...one)).filter(Boolean);
    const title = `Collision ${figure(index + 1)} of ${figure(this.air.collisions.length)}, at ${this.name(node)}`;
    const rows = frames.map((frame) => [
      `${moment(frame.start)} to ${moment(frame.end)}`, this.#link(frame),
      ...(frame.subframes.length === 1 ? [", with ", ...this.#packets(frame)] : []),
      ` (frame ${this.air.numberOf(frame)} in Wireshark)`,
    ]);
    return [element("h3", title), element("p", this.#overlap(node, frames)), storyLines(rows)];
  }

  journey({ flow, seq, arrival, frames, unrepaired }) {
    const isIt = (packet) => packet.flow === flow && packet.seq === seq;
    const hops = frames.map((frame) => ({ frame, ...frame.packets.find(isIt) }));
    const rows = hops.map(({ frame, to, fate }) => {
      const partners = frame.subframes.find(({ packets }) => packets.some(isIt)).packets.filter((one) => !isIt(one));
      const codedWith = partners.length ? [", with ", ...this.#packets({ packets: partners })] : [];
      const told = fate ? [`${this.name(to)} `, ...this.#fate(frame, to, fate)] : ["no fate is on record"];
      return [moment(frame.start), this.#link(frame), ...codedWith, ": ", ...told];
    });
    if (arrival) rows.unshift([moment(arrival.tick), `arrives at ${this.name(arrival.node)}`]);
    if (unrepaired) rows.push(["", `${this.name(unrepaired.node)} let go of it, and nothing sent it again`]);
    const delivery = hops.find(({ to, fate }) => to === this.run.flows[flow].route.at(-1) && fate === "received");
    let outcome = unrepaired ? "lost, and not repaired" : "not seen to arrive";
    if (delivery) outcome = arrival ? `delivered after ${duration(delivery.frame.end - arrival.tick)}` : "delivered";
    if (arrival?.isDropped || hops.some(({ fate }) => fate === "dropped")) outcome = "dropped at a full buffer";
    return [element("h3", `${capital(this.run.packetName(flow, seq))}: ${outcome}`), storyLines(rows)];
  }

  #overlap(node, [first, second]) {
    if (!second) return "The other frame is outside this file's window of single frames.";
    const [here, overlap] = [this.name(node), Math.min(first.end, second.end) - second.start];
    const both = `${capital(this.title(first))} and ${this.title(second)}`;
    return `${both} overlapped at ${here} for ${figure(overlap)} µs. ${this.#reasons(node, first, second).join(" ")}`;
  }

  // Why the second frame was sent while the first was on the air.
  #reasons(node, first, second) {
    const [earlier, later] = [first, second].map((frame) => this.name(frame.sender));
    const lag = second.start - first.start, isOwn = [first.sender, second.sender].includes(node);
    const began = `${capital(later)} began ${figure(lag)} µs after ${earlier}.`;
    const reasons = [lag ? began : "They began in the same microsecond."];
    if (!second.contended) {
      reasons.push(`${capital(later)}'s ${second.kind.toUpperCase()} was an answer, which is sent without sensing.`);
    } else if (!isOwn && !this.run.listeners[first.sender].includes(second.sender)) {
      reasons.push("The two are hidden from each other.");
    } else if (this.run.turnaround && lag <= this.run.turnaround) {
      const turning = `taken ${this.run.turnaround} µs to turn its radio round`;
      reasons.push(`${capital(later)} had found the channel clear, and then ${turning}.`);
    }
    return isOwn ? [...reasons, `${capital(this.name(node))} cannot receive while it sends.`] : reasons;
  }

  #hearing(frame, { node, fate, isMeant }) {
    if (!isMeant && fate === "received") return ["overheard it"];
    if (!isMeant) return [...this.#fate(frame, node, fate), fate === "kept" ? "" : "; it was meant for another node"];
    const fates = frame.packets.filter(({ to }) => to === node).map((packet) => packet.fate ?? fate);
    if (fates.length < 2) return this.#fate(frame, node, fates[0] ?? fate);
    const counts = [...new Set(fates)].map((one) => `${fates.filter((other) => other === one).length} ${BATCH_FATES[one]}`);
    return [`had ${fates.length} packets in it: ${counts.join(", ")}`];
  }

  #fate(frame, node, fate) {
    if (fate !== "collision") return [FATES[fate]];
    const rivals = this.air.rivalsOf(frame, node).flatMap((rival, i) => [i ? " and " : " with ", this.#link(rival)]);
    return ["lost it in a collision", ...rivals];
  }

  #subframe(subframe) {
    const mishaps = subframe.packets.filter(({ fate }) => fate && fate !== "received");
    return [...this.#packets(subframe), ...mishaps.map(({ to, fate }) => `; at ${this.name(to)}, ${BATCH_FATES[fate]}`)];
  }

  #link(frame) {
    return button(this.title(frame), () => this.go.frame(frame));
  }

  #packet({ flow, seq }) {
    return button(this.run.packetName(flow, seq), () => this.go.packet(flow, seq));
  }

  #packets({ packets }) {
    return packets.flatMap((packet, i) => [i ? " ⊕ " : "", this.#packet(packet)]);
  }
}

const capital = (text) => text[0].toUpperCase() + text.slice(1);
const bitRate = (rate) => (rate >= 1e6 ? `${rate / 1e6} Mbit/s` : `${rate / 1e3} kbit/s`);

// Each row is a short heading, and then what is said under it.
function storyLines(rows) {
  const heading = (text) => Object.assign(element("span", text), { className: "when" });
  return element("ol", ...rows.map(([first, ...rest]) => element("li", heading(first), " ", ...rest)));
}
