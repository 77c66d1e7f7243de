// ns-3's 802.15.4: 2.4 GHz, unslotted CSMA-CA, and acknowledged frames.
#pragma once

#include <ns3/lr-wpan-module.h>
#include <ns3/spectrum-module.h>

#include "channel.h"
#include "queues.h"

namespace wpan {

const int PAN = 1, CHANNEL = 11;

Ptr<LrWpanNetDevice> Device(int node) { return DynamicCast<LrWpanNetDevice>(devices.Get(node)); }
Mac16Address Short(int node) { return Device(node)->GetMac()->GetShortAddress(); }
Time Length(Ptr<const Packet> frame) { return MicroSeconds(32 * (6 + frame->GetSize())); }
LrWpanMacHeader Head(Ptr<const Packet> frame) {
    LrWpanMacHeader h;
    frame->PeekHeader(h);
    return h;
}

void Send(int node, int to, Ptr<Packet> packet) {
    McpsDataRequestParams request;
    request.m_dstPanId = PAN;
    request.m_dstAddr = Short(to);
    request.m_txOptions = TX_OPTION_ACK;
    Device(node)->GetMac()->McpsDataRequest(request, packet);
}

// Without a pause after giving up, hidden senders of long frames can collide for ever.
void OnConfirm(int node, McpsDataConfirmParams result) {
    double pause = result.m_status == IEEE_802_15_4_SUCCESS ? 0 : chance->GetValue(0, 0.030);
    Simulator::Schedule(Seconds(pause), &Finish, node, stations[node].held.at(0).packet->GetUid());
}

// Called for every frame decoded, whoever it is for. The MAC's promiscuous mode would send no ACKs.
void OnFrame(int node, Ptr<const Packet> frame) {
    LrWpanMacHeader head = Head(frame);
    for (int other : stations[node].linked)
        if (head.IsData() && Short(other) == head.GetShortSrcAddr())
            Hear(node, other, stations[other].held.at(0));
}

void OnAir(int node, Ptr<const Packet> frame) {
    Time end = Now() + Length(frame);
    CountFrame(node, Length(frame), Head(frame).IsData());
    for (int other : stations[node].linked) {
        Station& s = stations[other];
        if (s.airEnd > Now()) s.overlapEnd = Max(s.overlapEnd, Min(s.airEnd, end));
        s.airEnd = Max(s.airEnd, end);
    }
    // The others get bare energy, which only a check of the channel notices.
    for (int other : stations[node].sensed) {
        auto energy = Create<SpectrumSignalParameters>();
        energy->psd = LrWpanSpectrumValueHelper().CreateTxPowerSpectralDensity(-85, CHANNEL);
        energy->duration = Length(frame);
        Simulator::Schedule(NanoSeconds(100), &LrWpanPhy::StartRx, Device(other)->GetPhy(), energy);
    }
}

// Without this, ns-3 lets most overlapped frames through.
struct Overlaps : ErrorModel {
    explicit Overlaps(int k) : node(k) {}
    bool DoCorrupt(Ptr<Packet> frame) override {
        return stations[node].overlapEnd > Now() - Length(frame) ||
               (Head(frame).IsData() && IsLost());
    }
    void DoReset() override {}
    int node;
};

void Build() {
    auto channel =
        CreateObjectWithAttributes<SingleModelSpectrumChannel>("MaxLossDb", DoubleValue(200));
    channel->AddPropagationLossModel(Losses());
    // With equal delays a frame can begin just as another ends, and ns-3.37 may then crash.
    channel->SetPropagationDelayModel(Delays("ns3::UniformRandomVariable[Min=90e-9|Max=110e-9]"));
    for (int k = 0; k < int(stations.size()); k++) {
        auto device = CreateObject<LrWpanNetDevice>();
        device->SetChannel(channel);
        nodes.Get(k)->AddDevice(device);
        devices.Add(device);
        device->GetPhy()->SetMobility(Place(k));
        device->GetPhy()->SetPostReceptionErrorModel(CreateObject<Overlaps>(k));
        device->GetPhy()->TraceConnectWithoutContext("PhyTxBegin", MakeBoundCallback(&OnAir, k));
        auto mac = device->GetMac();
        mac->SetPanId(PAN);
        mac->SetShortAddress(Mac16Address::Allocate());
        mac->SetMcpsDataConfirmCallback(MakeBoundCallback(&OnConfirm, k));
        mac->SetMcpsDataIndicationCallback(McpsDataIndicationCallback());
        mac->TraceConnectWithoutContext("MacPromiscRx", MakeBoundCallback(&OnFrame, k));
    }
}

}  // namespace wpan
