// relaynet's queues, its coding and its timeout policy, above any MAC. Floors are left out, since
// they free only copies that nobody will need.
#pragma once

#include "network.h"

// Choosing a batch

bool IsFull(const Lane& lane) { return opt.buffer && int(lane.queue.size()) >= opt.buffer; }

bool MayHold(int node, const Lane& lane) {
    return lane.from >= 0 &&
           (node == lane.from || (opt.overhear && stations[node].linked.count(lane.from)));
}

bool AreMates(const Lane& a, const Lane& b) {
    return opt.coding && a.to != b.to && MayHold(a.to, b) && MayHold(b.to, a);
}

// Whether the first packet of each of these lanes could share a subframe with some packet of
// `other`.
bool Admits(const Lanes& set, const Lane& other) {
    for (Lane* lane : set)
        if (!AreMates(*lane, other) || !lane->queue.front().holders.count(other.to)) return false;
    return true;
}

int Payload(const Lanes& set) {
    int longest = 0;
    for (Lane* lane : set) longest = std::max(longest, lane->queue.front().size);
    return longest + (set.size() - 1) * opt.codedHeader;
}

// A subframe's bytes in an A-MPDU: with its header and delimiter, up to a multiple of 4.
int Padded(const Lanes& set) { return (Payload(set) + 38 + 4 + 3) / 4 * 4; }

Lanes WithPartners(const Lanes& order, size_t leader) {
    Lanes set{order[leader]};
    for (size_t step = 1; step < order.size(); step++) {
        Lane* other = order[(leader + step) % order.size()];
        bool joins = Admits(set, *other);
        for (Lane* lane : set) joins &= other->queue.front().holders.count(lane->to) > 0;
        if (!joins) continue;
        set.push_back(other);
        if (Payload(set) > (opt.IsWifi() ? 2296 : 116)) set.pop_back();
    }
    return set;
}

// How long the lane's first packet stays, if it has no partner.
Time WaitsUntil(const Station& s, Lane* lane) {
    bool hasHope = false;
    for (auto& [flow, other] : s.lanes) hasHope |= Admits({lane}, other);
    if (!hasHope || lane->wasFull) return Now();
    return Min(At(opt.drainUs), lane->queue.front().queued + MicroSeconds(opt.holdUs));
}

int QueuedFor(const Station& s, int to) {
    int count = 0;
    for (auto& [flow, lane] : s.lanes) count += lane.to == to ? lane.queue.size() : 0;
    return count;
}

// How long the lane's first packet may not start a batch.
Time GathersUntil(const Station& s, Lane* lane) {
    if (lane->wasFull || QueuedFor(s, lane->to) >= opt.aggregate) return Now();
    int64_t gather = lane->from < 0 ? opt.gatherSourcesUs : opt.gatherRelaysUs;
    return Min(At(opt.drainUs), lane->queue.front().queued + MicroSeconds(gather));
}

// The lanes of the next subframe for `to`, or of the first if `to` is -1. If there are none,
// `again` is when to ask.
Lanes NextSet(Station& s, int turn, int to, Time& again) {
    Lanes order;
    for (bool wrapped : {false, true})
        for (auto& [flow, lane] : s.lanes)
            if ((flow < turn) == wrapped && !lane.queue.empty()) order.push_back(&lane);
    for (size_t leader = 0; leader < order.size(); leader++) {
        if (to >= 0 && order[leader]->to != to) continue;
        Lanes set =
            to < 0 || opt.aggregateCoded ? WithPartners(order, leader) : Lanes{order[leader]};
        Time until = to < 0 ? GathersUntil(s, set[0]) : Now();
        if (set.size() == 1) until = Max(until, WaitsUntil(s, set[0]));
        if (until <= Now()) return set;
        again = Min(again, until);
    }
    return {};
}

int Addressee(const Station& s, const Lanes& set, int limit) {
    std::map<int, std::vector<int>> byCount;
    for (Lane* lane : set) byCount[std::min(limit, QueuedFor(s, lane->to))].push_back(lane->to);
    auto& best = byCount.rbegin()->second;
    return best[chance->GetInteger(0, best.size() - 1)];
}

void Keep(int node, int relay, const Item& item) {
    if (opt.HasWords()) return;
    auto& copies = stations[node].copies[{relay, item.flow}];
    copies.insert(item.number);
    if (copies.size() > MOST_COPIES) copies.erase(copies.begin());
}

void Take(int node, const Lanes& set) {
    Subframe subframe{{}, Create<Packet>(Payload(set))};
    for (Lane* lane : set) {
        subframe.items.push_back(lane->queue.front());
        Keep(node, lane->to, lane->queue.front());
        lane->queue.pop_front();
    }
    stations[node].held.push_back(subframe);
}

void Choose(int node) {
    Station& s = stations[node];
    if (!s.held.empty()) return;
    s.timer.Cancel();
    for (auto& [flow, lane] : s.lanes) lane.wasFull = IsFull(lane);
    Time again = Time::Max();
    Lanes set = NextSet(s, s.turn, -1, again);
    if (set.empty()) {
        if (again != Time::Max()) s.timer = Simulator::Schedule(again - Now(), &Choose, node);
        return;
    }
    int limit = set.size() > 1 && !opt.aggregateCoded ? 1 : opt.aggregate;
    int to = Addressee(s, set, limit);
    int bytes = Padded(set);
    do {
        Take(node, set);
        if (int(s.held.size()) == limit) break;
        set = NextSet(s, s.held.back().items[0].flow + 1, to, again);
    } while (!set.empty() && (bytes += Padded(set)) <= batchBytes);
    s.turn = s.held[0].items[0].flow + 1;
    for (Subframe& subframe : s.held) Transmit(node, to, subframe.packet->Copy());
}

// Receiving and letting go

void Arrive(int node, Item item) {
    auto found = stations[node].lanes.find(item.flow);
    if (found == stations[node].lanes.end()) {
        total.delivered++;
        total.beforeDrain += Now() < At(opt.drainUs);
        total.delayMs += (Now() - item.born).GetSeconds() * 1e3;
    } else if (IsFull(found->second)) {
        total.dropped++;
    } else {
        found->second.queue.push_back(item);
        Simulator::ScheduleNow(&Choose, node);  // after the rest of the batch
    }
}

void Offer(int node, int flow, int size) {
    Arrive(node, {flow, size, total.offered++, Now(), Now()});
}

// Just after the frame, so that all who heard it have been noted.
void Cross(int from, int to, const Item* sent, bool wasCoded) {
    std::set<int> holders;
    if (opt.HasWords())
        holders = sent->listeners;
    else if (opt.overhear && !wasCoded)
        holders = stations[from].linked;
    holders.insert(from);
    Arrive(to, {sent->flow, sent->size, sent->number, sent->born, Now(), holders});
}

bool CanDecode(int node, int from, const Subframe& subframe, const Item& own) {
    for (const Item& item : subframe.items)
        if (&item != &own && !opt.HasWords() &&
            !stations[node].copies[{from, item.flow}].count(item.number))
            return false;
    return true;
}

// A subframe has reached a neighbour unspoilt, whoever it is for.
void Hear(int node, int from, Subframe& subframe) {
    bool isCoded = subframe.items.size() > 1;
    for (Item& item : subframe.items) {
        if (int to = stations[from].lanes[item.flow].to; to != node) {
            if (!opt.overhear || isCoded) continue;
            item.listeners.insert(node);
            Keep(node, to, item);
        } else if (!item.decoded && CanDecode(node, from, subframe, item)) {
            item.decoded = true;
            Simulator::Schedule(NanoSeconds(opt.IsWifi() ? 1 : 25), &Cross, from, node, &item,
                                isCoded);
        }
    }
}

// The MAC has had an answer for a subframe, or has given up on it. After the last, the node lets
// go. ns-3 may report a subframe twice.
void Finish(int node, uint64_t uid) {
    Station& s = stations[node];
    for (Subframe& subframe : s.held) subframe.isPending &= subframe.packet->GetUid() != uid;
    if (std::any_of(s.held.begin(), s.held.end(),
                    [](auto& subframe) { return subframe.isPending; }))
        return;
    for (; !s.held.empty(); s.held.pop_back())
        for (Item& item : s.held.back().items) {
            if (item.decoded) continue;
            if (opt.HasWords())
                s.lanes[item.flow].queue.push_front(item);
            else
                total.unrepaired++;
        }
    Choose(node);
}

void CountFrame(int node, Time length, bool isData) {
    if (Now() < start) return;
    Station& s = stations[node];
    total.airtimeMs += length.GetSeconds() * 1e3;
    total.relayed += isData && s.lanes[s.held.at(0).items[0].flow].from >= 0;
}
