// relaynet's queues and three of its policies, above a MAC of ns-3.37. `python -m tools.ns3` builds
// and runs this. It reads a line of "microsecond flow size" for each packet, and prints JSON.
//
// Node 0 and node relays + 1 are the ends. Flow 0 ("left") starts at node 0. A node keeps a queue
// for each flow above the MAC, and hands the MAC one frame at a time. A coded frame is unicast to
// one neighbour, picked at random, and overheard by the other. When the MAC has finished with a
// frame, the sender learns for free who got it, and a missed packet returns to the head of its queue.
#pragma once

#include <ns3/core-module.h>

#include <deque>
#include <iostream>
#include <optional>

using namespace ns3;

// Each radio defines these two.
void BuildLine();
void Send(int node, int to, int size);

struct Options {
    int relays = 2, mbps = 6, senseHops = 1, codedHeader = 0, buffer = 0, seed = 1;
    int64_t holdUs = 0, drainUs = 0;
    bool rts = false, coding = true;
} opt;

struct Item { Time born, queued; int size; };

struct Station {
    std::deque<Item> queue[2];
    std::optional<Item> sending[2];  // what the MAC holds, by flow
    bool heard[2] = {};              // whether the next hop has it
    int lastFlow = 1;
    EventId timer;
};

std::vector<Station> stations;
struct { long offered, delivered, beforeDrain, dropped, relayFrames; double delayMs; } total;
Ptr<UniformRandomVariable> uniform;

Time At(int64_t microsecond) { return MilliSeconds(10) + MicroSeconds(microsecond); }
int Source(int flow) { return flow ? opt.relays + 1 : 0; }
int NextHop(int node, int flow) { return flow ? node - 1 : node + 1; }
bool IsRelay(int node) { return node >= 1 && node <= opt.relays; }
bool TrafficIsOn() { return Now() < At(opt.drainUs); }
bool IsFull(const std::deque<Item>& queue) { return opt.buffer && int(queue.size()) >= opt.buffer; }

std::vector<int> Neighbours(int node, int hops = 1) {
    std::vector<int> found;
    if (node - hops >= 0) found.push_back(node - hops);
    if (node + hops <= opt.relays + 1) found.push_back(node + hops);
    return found;
}

// Hands the MAC a frame, if it has none and the policy wants one sent.
void Serve(int node) {
    Station& s = stations[node];
    bool take[2] = {!s.queue[0].empty(), !s.queue[1].empty()};
    if (s.sending[0] || s.sending[1] || !(take[0] || take[1])) return;
    s.timer.Cancel();
    if (take[0] && take[1] && !opt.coding) take[s.lastFlow] = false;  // the queues take turns
    bool coded = take[0] && take[1];
    if (!coded && IsRelay(node) && !IsFull(s.queue[take[1]])) {
        Time until = Min(s.queue[take[1]].front().queued + MicroSeconds(opt.holdUs), At(opt.drainUs));
        if (until > Now()) { s.timer = Simulator::Schedule(until - Now(), &Serve, node); return; }
    }
    int size = 0;
    for (int flow : {0, 1}) {
        if (!take[flow]) continue;
        s.sending[flow] = s.queue[flow].front();
        s.queue[flow].pop_front();
        s.heard[flow] = false;
        size = std::max(size, s.sending[flow]->size);
    }
    s.lastFlow = coded ? uniform->GetInteger(0, 1) : take[1];
    Send(node, NextHop(node, s.lastFlow), size + coded * opt.codedHeader);
}

void Arrive(int node, int flow, Item item) {
    if (node == Source(1 - flow)) {
        total.delivered++;
        total.beforeDrain += TrafficIsOn();
        total.delayMs += (Now() - item.born).GetSeconds() * 1e3;
    } else if (IsFull(stations[node].queue[flow])) {
        total.dropped++;
    } else {
        item.queued = Now();
        stations[node].queue[flow].push_back(item);
        Serve(node);
    }
}

void Offer(int flow, int size) { total.offered++; Arrive(Source(flow), flow, {Now(), Now(), size}); }

// A node has decoded a neighbour's DATA frame, whoever it is for. A frame carries no real bytes:
// its sender holds only one, so the receiver looks there.
void Hear(int node, int from) {
    int flow = from > node;
    Station& sender = stations[from];
    if (!sender.sending[flow] || sender.heard[flow]) return;
    sender.heard[flow] = true;
    Simulator::ScheduleNow(&Arrive, node, flow, *sender.sending[flow]);
}

// The MAC got its ACK, or gave up.
void Finish(int node) {
    Station& s = stations[node];
    for (int flow : {0, 1}) {
        if (s.sending[flow] && !s.heard[flow]) s.queue[flow].push_front(*s.sending[flow]);
        s.sending[flow].reset();
    }
    Serve(node);
}

void RunLine(int argc, char** argv) {
    CommandLine flags;
    flags.AddValue("relays", "relays between the two ends", opt.relays);
    flags.AddValue("mbps", "802.11a's data rate", opt.mbps);
    flags.AddValue("rts", "RTS and CTS before every frame of 802.11a", opt.rts);
    flags.AddValue("senseHops", "the range of carrier sense: 1 or 2", opt.senseHops);
    flags.AddValue("coding", "whether a pair leaves as one frame", opt.coding);
    flags.AddValue("codedHeader", "extra bytes in a coded frame", opt.codedHeader);
    flags.AddValue("holdUs", "how long a relay holds a lone packet", opt.holdUs);
    flags.AddValue("buffer", "packets in each queue; 0 for no limit", opt.buffer);
    flags.AddValue("drainUs", "when the traffic is over", opt.drainUs);
    flags.AddValue("seed", "ns-3's run number", opt.seed);
    flags.Parse(argc, argv);

    RngSeedManager::SetRun(opt.seed);
    uniform = CreateObject<UniformRandomVariable>();
    for (int64_t microsecond, flow, size; std::cin >> microsecond >> flow >> size;)
        Simulator::Schedule(At(microsecond), &Offer, flow, size);
    stations.resize(opt.relays + 2);
    BuildLine();
    Simulator::Run();

    NS_ABORT_MSG_UNLESS(total.offered == total.delivered + total.dropped, "packets are unaccounted for");
    printf("{\"delivered\":%ld,\"before_drain\":%ld,\"frames\":%ld,\"total_delay_ms\":%.6f}\n",
           total.delivered, total.beforeDrain, total.relayFrames, total.delayMs);
    Simulator::Destroy();
}
