// ns-3's 802.11a and 802.11n, ad hoc.
#pragma once

#include <ns3/wifi-module.h>

#include "channel.h"
#include "queues.h"

namespace wifi {

Ptr<WifiNetDevice> Device(int node) { return DynamicCast<WifiNetDevice>(devices.Get(node)); }

void OnDropped(int node, WifiMacDropReason, Ptr<const WifiMpdu> mpdu) {
    Simulator::ScheduleNow(&Finish, node, mpdu->GetPacket()->GetUid());
}

void OnAcked(int node, Ptr<const WifiMpdu> mpdu) {
    if (!mpdu->GetHeader().IsData()) return;
    // ns-3.37 forgets to clear its count of tries after a block ACK.
    if (opt.IsHt())
        Device(node)->GetRemoteStationManager()->ReportDataOk(mpdu, 0, WifiMode("OfdmRate6Mbps"), 0,
                                                              WifiTxVector());
    Simulator::ScheduleNow(&Finish, node, mpdu->GetPacket()->GetUid());
}

// The monitor gives every neighbour each good subframe, at the end of the frame.
void OnSubframe(int node, Ptr<const Packet> packet, uint16_t, WifiTxVector, MpduInfo,
                SignalNoiseDbm, uint16_t) {
    for (int other : stations[node].linked)
        for (Subframe& subframe : stations[other].held)
            if (subframe.packet->GetUid() == packet->GetUid()) return Hear(node, other, subframe);
}

void OnAir(int node, WifiConstPsduMap psdus, WifiTxVector vector, double) {
    Time length = WifiPhy::CalculateTxDuration(psdus, vector, WIFI_PHY_BAND_5GHZ);
    CountFrame(node, length, psdus.begin()->second->GetHeader(0).IsData());
}

// Drawn for each subframe, at each receiver.
struct DataLoss : ErrorModel {
    bool DoCorrupt(Ptr<Packet> packet) override {
        WifiMacHeader header;
        packet->PeekHeader(header);
        return header.IsData() && IsLost();
    }
    void DoReset() override {}
};

void Send(int node, int to, Ptr<Packet> packet) {
    const uint16_t EXPERIMENTAL_ETHERTYPE = 0x88b5;
    devices.Get(node)->Send(packet, devices.Get(to)->GetAddress(), EXPERIMENTAL_ETHERTYPE);
}

// A few packets on each hop in turn make its block-ACK agreement. The traffic starts after them.
void MakeAgreements() {
    std::set<std::pair<int, int>> hops;
    for (int k = 0; k < int(stations.size()); k++)
        for (auto& [flow, lane] : stations[k].lanes) hops.insert({k, lane.to});
    for (auto [from, to] : hops) {
        for (int n = 0; n < 3; n++) Simulator::Schedule(start, &Send, from, to, Create<Packet>(20));
        start += MilliSeconds(10);
    }
}

void Build() {
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Seconds(1e6)));
    Config::SetDefault("ns3::QosTxop::UseExplicitBarAfterMissedBlockAck", BooleanValue(false));
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationDelayModel(Delays("ns3::ConstantRandomVariable[Constant=100e-9]"));
    // At -85 dBm a frame is sensed, but is neither decoded nor harmful.
    channel->SetPropagationLossModel(Losses(101));
    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    phy.Set("CcaEdThreshold", DoubleValue(-88));
    phy.Set("CcaSensitivity", DoubleValue(-88));
    phy.SetErrorRateModel("ns3::NistErrorRateModel");  // With this one, an overlap is fatal.
    std::string mode = opt.IsHt() ? "HtMcs" + std::to_string(opt.mcs)
                                  : "OfdmRate" + std::to_string(opt.mbps) + "Mbps";
    if (opt.IsHt()) {
        int streams = opt.mcs / 8 + 1;
        for (auto key :
             {"Antennas", "MaxSupportedTxSpatialStreams", "MaxSupportedRxSpatialStreams"})
            phy.Set(key, UintegerValue(streams));
        phy.Set("ChannelSettings", StringValue("{36, 20, BAND_5GHZ, 0}"));
        batchBytes =
            std::min<long>(65535, WifiMode(mode).GetDataRate(20, 800, streams) / 2000);  // 4 ms
    }
    WifiHelper helper;
    helper.SetStandard(opt.IsHt() ? WIFI_STANDARD_80211n : WIFI_STANDARD_80211a);
    helper.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", StringValue(mode),
                                   "ControlMode", StringValue("OfdmRate6Mbps"), "RtsCtsThreshold",
                                   UintegerValue(opt.rts ? 0 : 65535));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac", "QosSupported", BooleanValue(opt.IsHt()));
    devices = helper.Install(phy, mac, nodes);
    for (int k = 0; k < int(stations.size()); k++) {
        Device(k)->GetMac()->TraceConnectWithoutContext("AckedMpdu",
                                                        MakeBoundCallback(&OnAcked, k));
        Device(k)->GetMac()->TraceConnectWithoutContext("DroppedMpdu",
                                                        MakeBoundCallback(&OnDropped, k));
        Device(k)->GetPhy()->TraceConnectWithoutContext("MonitorSnifferRx",
                                                        MakeBoundCallback(&OnSubframe, k));
        Device(k)->GetPhy()->TraceConnectWithoutContext("PhyTxPsduBegin",
                                                        MakeBoundCallback(&OnAir, k));
        if (opt.loss) Device(k)->GetPhy()->SetPostReceptionErrorModel(CreateObject<DataLoss>());
    }
    if (opt.IsHt()) MakeAgreements();
}

}  // namespace wifi
