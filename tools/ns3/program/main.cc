// relaynet's queues above ns-3.37's own MACs, on any graph. `python -m tools.ns3` builds and runs
// it.
//
// It reads lines of "link A B", "sense A B" and "flow A B C ...", then of "packet MICROSECOND FLOW
// BYTES", and prints one line of JSON. Nodes and flows are numbered from 0.
#include <iostream>
#include <sstream>

#include "wifi.h"
#include "wpan.h"

struct Arrival {
    int64_t microsecond;
    int flow, size;
};

std::vector<int> sources;  // by flow
std::vector<Arrival> arrivals;

void Transmit(int node, int to, Ptr<Packet> packet) {
    (opt.IsWifi() ? wifi::Send : wpan::Send)(node, to, packet);
}

void ReadFlags(int argc, char** argv) {
    CommandLine flags;
    flags.AddValue("standard", "802.11a, 802.11n or 802.15.4", opt.standard);
    flags.AddValue("mbps", "802.11a's data rate", opt.mbps);
    flags.AddValue("mcs", "802.11n's data rate", opt.mcs);
    flags.AddValue("aggregate", "the most subframes in a batch of 802.11n", opt.aggregate);
    flags.AddValue("aggregateCoded", "if false, a coded subframe travels alone",
                   opt.aggregateCoded);
    flags.AddValue("rts", "RTS and CTS before every DATA frame of 802.11", opt.rts);
    flags.AddValue("loss", "the share of DATA subframes lost at each receiver", opt.loss);
    flags.AddValue("feedback", "free or none", opt.feedback);
    flags.AddValue("coding", "whether packets may share a frame", opt.coding);
    flags.AddValue("overhear", "whether a node keeps what it overhears", opt.overhear);
    flags.AddValue("codedHeader", "bytes for each packet of a frame after the first",
                   opt.codedHeader);
    flags.AddValue("holdUs", "how long a packet waits for partners", opt.holdUs);
    flags.AddValue("gatherSourcesUs", "how long a packet stays at its source to fill a batch",
                   opt.gatherSourcesUs);
    flags.AddValue("gatherRelaysUs", "likewise at a relay", opt.gatherRelaysUs);
    flags.AddValue("buffer", "packets in each queue; 0 for no limit", opt.buffer);
    flags.AddValue("drainUs", "when the traffic is over", opt.drainUs);
    flags.AddValue("seed", "ns-3's run number", opt.seed);
    flags.Parse(argc, argv);
    NS_ABORT_MSG_UNLESS(opt.standard == "802.11a" || opt.IsHt() || !opt.IsWifi(),
                        "unknown standard");
    NS_ABORT_MSG_UNLESS(opt.HasWords() || opt.feedback == "none", "unknown feedback");
    NS_ABORT_MSG_IF(opt.aggregate < 1 || opt.aggregate > (opt.IsHt() ? 64 : 1),
                    "this radio has no such batch");
}

void AddNodes(const std::string& kind, const std::vector<int>& ids) {
    NS_ABORT_MSG_IF(ids.size() < 2, "a " << kind << " has too few nodes");
    size_t highest = *std::max_element(ids.begin(), ids.end());
    if (highest >= stations.size()) stations.resize(highest + 1);
    if (kind == "flow") {
        for (size_t hop = 0; hop + 1 < ids.size(); hop++)
            stations[ids[hop]].lanes[sources.size()] = {hop ? ids[hop - 1] : -1, ids[hop + 1]};
        sources.push_back(ids[0]);
        return;
    }
    for (int end : {0, 1}) {
        Station& s = stations[ids[end]];
        (kind == "link" ? s.linked : s.sensed).insert(ids[1 - end]);
    }
}

void ReadInput() {
    for (std::string kind, rest; std::cin >> kind;) {
        if (kind == "packet") {
            Arrival& arrival = arrivals.emplace_back();
            std::cin >> arrival.microsecond >> arrival.flow >> arrival.size;
        } else {
            std::getline(std::cin, rest);
            std::istringstream numbers(rest);
            AddNodes(kind, {std::istream_iterator<int>(numbers), {}});
        }
    }
}

int main(int argc, char** argv) {
    std::ios::sync_with_stdio(false);
    ReadFlags(argc, argv);
    if (!opt.IsWifi()) Time::SetResolution(Time::PS);
    RngSeedManager::SetRun(opt.seed);
    chance = CreateObject<UniformRandomVariable>();
    start = MilliSeconds(10);

    ReadInput();
    nodes.Create(stations.size());
    MobilityHelper().Install(nodes);
    opt.IsWifi() ? wifi::Build() : wpan::Build();
    for (auto [microsecond, flow, size] : arrivals)
        Simulator::Schedule(At(microsecond), &Offer, sources.at(flow), flow, size);
    Simulator::Run();

    NS_ABORT_MSG_UNLESS(total.offered == total.delivered + total.dropped + total.unrepaired,
                        "packets are unaccounted for");
    printf(R"({"offered": %ld, "delivered": %ld, "before_drain": %ld, "unrepaired": %ld, )"
           R"("frames": %ld, "total_delay_ms": %.6f, "airtime_ms": %.3f})"
           "\n",
           total.offered, total.delivered, total.beforeDrain, total.unrepaired, total.relayed,
           total.delayMs, total.airtimeMs);
    Simulator::Destroy();
}
