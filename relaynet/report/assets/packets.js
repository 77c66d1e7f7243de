// Each packet's journey, pieced together from the events that the nodes logged.
//
// A journey is a list of legs, each with { flow, seq, node, from, to } and one of these kinds:
//   injected, delivered   at an end node; they take no time
//   dropped               at a full buffer; it takes no time either
//   wait                  `afterLoss`; `open` and `unfinished` if its start and its end are not seen
//   hop                   `partner` if it was coded, `repeat`, and `lost` with the cause

const UNCODED = -1;

class Packets {
  constructor(run, kinds) {
    this.run = run;
    this.journeys = FLOWS.map((_, flow) => {
      const journeys = new Map();
      for (const [seq, events] of eventsByPacket(run, flow, kinds)) {
        journeys.set(seq, legsOf(run, flow, seq, events));
      }
      return journeys;
    });
    const all = this.journeys.flatMap((journeys) => [...journeys.values()]);
    this.legs = all.flat();
    // The first loss or the drop of each packet that had one.
    this.losses = all.flatMap((legs) => legs.find((leg) => leg.lost || isDrop(leg)) ?? []).sort((a, b) => a.from - b.from);
  }

  during([from, to]) {
    return this.legs.filter((leg) => leg.to >= from && leg.from < to);
  }
}

function eventsByPacket(run, flow, kinds) {
  const packets = new Map();
  for (const node of run.nodes) {
    const { slot, kind, seq, partner } = unpackAll(node.events[flow]);
    seq.forEach((number, i) => {
      if (!packets.has(number)) packets.set(number, []);
      packets.get(number).push({ node: node.id, slot: slot[i], kind: kinds[kind[i]], partner: partner[i] });
    });
  }
  // The sort is stable, and a node lists what it hears before what it sends.
  for (const events of packets.values()) events.sort((a, b) => a.slot - b.slot);
  return packets;
}

function legsOf(run, flow, seq, events) {
  const legs = [];
  const add = (kind, node, from, to, more) => legs.push({ kind, flow, seq, node, from, to, ...more });
  let resting = { node: events[0].node, since: run.detail[0], open: true }; // null while in the air
  const endWait = (slot, unfinished = false) => {
    if (resting && slot > resting.since) {
      const { node, since, open, afterLoss } = resting;
      add("wait", node, since, slot, { open, afterLoss, unfinished });
    }
    resting = null;
  };
  for (const { node, slot, kind, partner } of events) {
    if (kind === "sent" || kind === "repeated") {
      endWait(slot);
      add("hop", node, slot, slot + 1, { partner, repeat: kind === "repeated" });
    } else if (kind === "delivered" || kind === "dropped") {
      endWait(slot);
      add(kind, node, slot, slot);
    } else if (kind === "injected" || kind === "received") {
      if (kind === "injected") add(kind, node, slot, slot);
      resting = { node, since: slot };
    } else {
      // The hop is missing if it left before the detail begins, or after its sender's log ends.
      const hop = legs.at(-1);
      if (hop?.kind === "hop" && hop.to === slot) hop.lost = kind;
      resting = { node: node - FLOWS[flow].direction, since: slot, afterLoss: true };
    }
  }
  if (resting) endWait(Math.min(run.detail[1], run.nodes[resting.node].last + 1), true);
  return legs;
}

const packetName = (flow, seq) => `${FLOWS[flow].name} packet ${seq}`;
const receiverOf = (hop) => hop.node + FLOWS[hop.flow].direction;
const isDrop = (leg) => leg.kind === "dropped";
const isCoded = (leg) => leg.kind === "hop" && leg.partner !== UNCODED;

const LOSSES = {
  loss: "lost on the link", corruption: "corrupted on the link", outage: "lost to an outage",
  collision: "lost in a collision",
};

// What happened in a leg, as pieces of a sentence. `mention` makes the piece for another packet.
function describe(run, leg, mention = packetName) {
  const place = (id) => (run.isRelay(id) ? "" : "the ") + run.nodeName(id);
  if (leg.kind === "wait") {
    const isAtSink = !run.nodes[receiverOf(leg)];
    return [
      leg.open || leg.unfinished ? "waits at least " : "waits ",
      `${counted(leg.to - leg.from, "slot")} at ${place(leg.node)}`,
      leg.afterLoss ? " to be repeated" : isAtSink ? " for an earlier packet" : "",
      leg.unfinished ? ", and is last seen there" : "",
    ];
  }
  if (isDrop(leg)) return [`dropped at ${place(leg.node)}, whose buffer is full`];
  if (leg.kind !== "hop") return [`${leg.kind} at ${place(leg.node)}`];
  return [
    `${leg.repeat ? "repeated" : "sent"} from ${place(leg.node)} to ${place(receiverOf(leg))}, `,
    ...(isCoded(leg) ? ["coded with ", mention(1 - leg.flow, leg.partner)] : ["uncoded"]),
    leg.lost ? `, and ${LOSSES[leg.lost]}` : "",
  ];
}
