// The line on ns-3's 802.15.4: 2.4 GHz, unslotted CSMA-CA, and acknowledged frames.
#include <ns3/lr-wpan-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/propagation-module.h>
#include <ns3/spectrum-module.h>

#include "line.h"

struct Radio {
    Ptr<LrWpanNetDevice> device;
    Time airEnd, overlapEnd;  // when the neighbours' frames end, and when two last stop overlapping
};

std::vector<Radio> radios;
const int PAN = 1, CHANNEL = 11;
const double LONGEST_PAUSE = 0.030;  // seconds

Mac16Address AddressOf(int node) { return radios[node].device->GetMac()->GetShortAddress(); }
Time Airtime(Ptr<const Packet> frame) { return MicroSeconds(32 * (6 + frame->GetSize())); }
LrWpanMacHeader HeaderOf(Ptr<const Packet> frame) { LrWpanMacHeader h; frame->PeekHeader(h); return h; }

void Send(int node, int to, int size) {
    McpsDataRequestParams request;  // short addresses, and one PAN, so its number is sent once
    request.m_dstPanId = PAN;
    request.m_dstAddr = AddressOf(to);
    request.m_txOptions = TX_OPTION_ACK;
    radios[node].device->GetMac()->McpsDataRequest(request, Create<Packet>(size));
}

// Without a pause after giving up, hidden senders of long frames can collide for ever.
void OnConfirm(int node, McpsDataConfirmParams result) {
    bool gaveUp = result.m_status != IEEE_802_15_4_SUCCESS;
    Simulator::Schedule(Seconds(gaveUp ? uniform->GetValue(0, LONGEST_PAUSE) : 0), &Finish, node);
}

// Called for every frame decoded, whoever it is for. The MAC's promiscuous mode would send no ACKs.
void OnFrame(int node, Ptr<const Packet> frame) {
    LrWpanMacHeader header = HeaderOf(frame);
    for (int k : Neighbours(node))
        if (header.IsData() && AddressOf(k) == header.GetShortSrcAddr()) Hear(node, k);
}

// Energy at -85 dBm that is no frame: a CCA senses it, but it cannot be decoded and does no harm.
void Hum(int node, Time length) {
    auto signal = Create<SpectrumSignalParameters>();
    signal->psd = LrWpanSpectrumValueHelper().CreateTxPowerSpectralDensity(-85, CHANNEL);
    signal->duration = length;
    Simulator::Schedule(NanoSeconds(100), &LrWpanPhy::StartRx, radios[node].device->GetPhy(), signal);
}

void OnTransmit(int node, Ptr<const Packet> frame) {
    Time length = Airtime(frame), end = Now() + length;
    total.relayFrames += IsRelay(node) && HeaderOf(frame).IsData();
    for (int k : Neighbours(node)) {
        Radio& r = radios[k];
        if (r.airEnd > Now()) r.overlapEnd = std::min(r.airEnd, end);
        r.airEnd = std::max(r.airEnd, end);
    }
    if (opt.senseHops == 2)
        for (int k : Neighbours(node, 2)) Hum(k, length);
}

// Spoils a frame if another overlapped it at this node. ns-3 alone lets most such frames through.
struct OverlapIsFatal : ErrorModel {
    explicit OverlapIsFatal(int k) : node(k) {}
    bool DoCorrupt(Ptr<Packet> frame) override { return radios[node].overlapEnd > Now() - Airtime(frame); }
    void DoReset() override {}
    int node;
};

void BuildLine() {
    auto channel = CreateObjectWithAttributes<SingleModelSpectrumChannel>("MaxLossDb", DoubleValue(200));
    channel->AddPropagationLossModel(CreateObjectWithAttributes<RangePropagationLossModel>("MaxRange", DoubleValue(45)));
    // 100 ns, give or take 10. With equal delays a frame can begin just as another ends, and ns-3.37 may then crash.
    channel->SetPropagationDelayModel(CreateObjectWithAttributes<RandomPropagationDelayModel>(
        "Variable", StringValue("ns3::UniformRandomVariable[Min=90e-9|Max=110e-9]")));
    radios.resize(opt.relays + 2);
    for (int k = 0; k < opt.relays + 2; k++) {
        auto device = radios[k].device = CreateObject<LrWpanNetDevice>();
        device->SetChannel(channel);
        CreateObject<Node>()->AddDevice(device);
        auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition({30.0 * k, 0, 0});
        auto phy = device->GetPhy();
        phy->SetMobility(place);
        phy->TraceConnectWithoutContext("PhyTxBegin", MakeBoundCallback(&OnTransmit, k));
        phy->SetPostReceptionErrorModel(CreateObject<OverlapIsFatal>(k));
        auto mac = device->GetMac();
        mac->SetPanId(PAN);
        mac->SetShortAddress(Mac16Address::Allocate());
        mac->SetMcpsDataConfirmCallback(MakeBoundCallback(&OnConfirm, k));
        mac->SetMcpsDataIndicationCallback(McpsDataIndicationCallback());
        mac->TraceConnectWithoutContext("MacPromiscRx", MakeBoundCallback(&OnFrame, k));
    }
}

int main(int argc, char** argv) {
    Time::SetResolution(Time::PS);
    RunLine(argc, argv);
}
