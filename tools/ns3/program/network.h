// The settings, and what each node holds. Frames carry no real bytes: a MAC has one batch at a
// time, so a receiver looks at its sender's.
#pragma once

#include <ns3/core-module.h>
#include <ns3/network-module.h>

#include <deque>
#include <set>

using namespace ns3;

struct Options {
    std::string standard = "802.11a", feedback = "free";
    int mbps = 6, mcs = 7, aggregate = 1, codedHeader = 36, buffer = 16, seed = 1;
    int64_t holdUs = 0, gatherSourcesUs = 0, gatherRelaysUs = 0, drainUs = 0;
    double loss = 0;
    bool rts = false, coding = true, overhear = false, aggregateCoded = true;
    bool IsWifi() const { return standard != "802.15.4"; }
    bool IsHt() const { return standard == "802.11n"; }
    bool HasWords() const { return feedback == "free"; }
} opt;

constexpr size_t MOST_COPIES = 1024;

struct Item {
    int flow, size;
    long number;
    Time born, queued;
    std::set<int> holders;    // who has a copy, or is guessed to, for this node to code with
    std::set<int> listeners;  // who has it from this node, for the next hop to code with
    bool decoded = false;     // by the next hop
};

// One flow at one node.
struct Lane {
    int from = -1, to = -1;
    std::deque<Item> queue;
    bool wasFull = false;  // before this batch
};
using Lanes = std::vector<Lane*>;

struct Subframe {
    std::vector<Item> items;
    Ptr<Packet> packet;
    bool isPending = true;
};

struct Station {
    std::set<int> linked, sensed;
    std::map<int, Lane> lanes;                             // by flow
    std::map<std::pair<int, int>, std::set<long>> copies;  // by relay and flow; only without words
    std::vector<Subframe> held;
    int turn = 0;
    EventId timer;
    Time airEnd, overlapEnd;  // on 802.15.4, of the neighbours' frames
};

std::vector<Station> stations;
NodeContainer nodes;
NetDeviceContainer devices;
Ptr<UniformRandomVariable> chance;
Time start;          // of the traffic
int batchBytes = 0;  // the most padded bytes in a batch
struct {
    long offered, delivered, beforeDrain, dropped, unrepaired, relayed;
    double delayMs, airtimeMs;
} total;

Time At(int64_t microsecond) { return start + MicroSeconds(microsecond); }
bool IsLost() { return opt.loss && Now() >= start && chance->GetValue() < opt.loss; }
void Transmit(int node, int to, Ptr<Packet> packet);  // through the radio in use
