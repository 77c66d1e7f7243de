// What the radio's diagram says of a frame, a collision or a packet. Each story is a list of elements.

const FATES = {
  received: "decoded it", duplicate: "decoded it, but already had the packet",
  dropped: "decoded it, and dropped the packet at a full buffer",
  loss: "lost it to a modelled fault", corruption: "got it corrupted by a modelled fault",
  outage: "was in an outage",
};

class Stories {
  // `go` has what a link does: `frame(frame)` and `packet(flow, seq)`.
  constructor(air, go) {
    Object.assign(this, { air, go, run: air.run, name: (id) => air.run.nodeName(id) });
  }

  title({ sender, kind, to, isCoded, retry }) {
    const what = `${isCoded ? "coded " : ""}${kind.toUpperCase()}${retry ? " retry" : ""}`;
    return `${this.name(sender)}'s ${what} to ${this.name(to)}`;
  }

  frame(frame) {
    const { start, end, airtime, size, rate, reserves, contended, packets } = frame;
    const numbering = this.run.standard === "802.11a" ? 4096 : 256;
    const facts = [
      [
        "On the air", `${moment(start)} to ${moment(end)}: `,
        `${figure(airtime)} µs for ${figure(size)} bytes at ${bitRate(rate)}`,
      ],
      contended && ["Backoff", `${figure(contended)} µs since this try began`],
      reserves && ["Reserves", `${figure(reserves)} µs after its end`],
      packets.length && ["Carries", ...this.#packets(frame), `, with MAC sequence number ${frame.seq % numbering}`],
      ...frame.hearings.map((hearing) => [capital(this.name(hearing.node)), ...this.#fate(frame, hearing)]),
      ["In Wireshark", `frame ${this.air.numberOf(frame)} of the whole run's capture`],
    ];
    return [element("h3", capital(this.title(frame))), storyLines(facts.filter(Boolean))];
  }

  collision(index) {
    const { node, pair } = this.air.collisions[index];
    const frames = pair.map((one) => this.air.frameAt(...one)).filter(Boolean);
    const title = `Collision ${figure(index + 1)} of ${figure(this.air.collisions.length)}, at ${this.name(node)}`;
    const rows = frames.map((frame) => [
      `${moment(frame.start)} to ${moment(frame.end)}`, this.#link(frame),
      ...(frame.packets.length ? [", with ", ...this.#packets(frame)] : []),
      ` (frame ${this.air.numberOf(frame)} in Wireshark)`,
    ]);
    return [element("h3", title), element("p", this.#overlap(node, frames)), storyLines(rows)];
  }

  journey({ flow, seq, arrival, frames }) {
    const hearingOf = (frame) => frame.hearings.find(({ node }) => node === frame.sender + FLOWS[flow].direction);
    const rows = frames.map((frame) => {
      const hearing = hearingOf(frame), partner = frame.packets.find((packet) => packet.flow !== flow);
      const fate = hearing ? [`${this.name(hearing.node)} `, ...this.#fate(frame, hearing)] : ["no fate is on record"];
      const codedWith = partner ? [", with ", this.#packet(partner)] : [];
      return [moment(frame.start), this.#link(frame), ...codedWith, ": ", ...fate];
    });
    if (arrival) rows.unshift([moment(arrival.tick), `arrives at ${this.name(arrival.node)}`]);
    const sink = flow ? 0 : this.run.relays + 1;
    const delivery = frames.find((frame) => hearingOf(frame)?.node === sink && hearingOf(frame).fate === "received");
    let outcome = "not seen to arrive";
    if (delivery) outcome = arrival ? `delivered after ${duration(delivery.end - arrival.tick)}` : "delivered";
    const isDropped = arrival?.isDropped || frames.some((frame) => hearingOf(frame)?.fate === "dropped");
    if (isDropped) outcome = "dropped at a full buffer";
    return [element("h3", `${capital(packetName(flow, seq))}: ${outcome}`), storyLines(rows)];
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
    } else if (!isOwn && this.run.senseHops === 1) {
      reasons.push("The two are hidden from each other.");
    } else if (this.run.turnaround && lag <= this.run.turnaround) {
      const turning = `taken ${this.run.turnaround} µs to turn its radio round`;
      reasons.push(`${capital(later)} had found the channel clear, and then ${turning}.`);
    }
    return isOwn ? [...reasons, `${capital(this.name(node))} cannot receive while it sends.`] : reasons;
  }

  #fate(frame, { node, fate, isMeant }) {
    if (fate === "received" && !isMeant) return ["overheard it"];
    if (fate !== "collision") return [FATES[fate], isMeant ? "" : ", but did not need it"];
    const rivals = this.air.rivalsOf(frame, node).flatMap((rival, i) => [i ? " and " : " with ", this.#link(rival)]);
    return ["lost it in a collision", ...rivals, isMeant ? "" : ", but did not need it"];
  }

  #link(frame) {
    return button(this.title(frame), () => this.go.frame(frame));
  }

  #packet({ flow, seq }) {
    return button(packetName(flow, seq), () => this.go.packet(flow, seq));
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
