// The line on ns-3's 802.11a, ad hoc.
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/propagation-module.h>
#include <ns3/wifi-module.h>

#include "line.h"

NetDeviceContainer devices;

void Send(int node, int to, int size) {
    devices.Get(node)->Send(Create<Packet>(size), devices.Get(to)->GetAddress(), 0x88b5);
}

void OnAcked(int node, Ptr<const WifiMpdu>) { Simulator::ScheduleNow(&Finish, node); }
void OnDropped(int node, WifiMacDropReason, Ptr<const WifiMpdu>) { Simulator::ScheduleNow(&Finish, node); }

bool OnFrame(int node, Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address& from, const Address&,
             NetDevice::PacketType) {
    for (int k : Neighbours(node))
        if (devices.Get(k)->GetAddress() == from) Hear(node, k);
    return true;
}

void OnTransmit(int node, WifiConstPsduMap psdus, WifiTxVector, double) {
    total.relayFrames += IsRelay(node) && psdus.begin()->second->GetHeader(0).IsData();
}

void BuildLine() {
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Seconds(1e6)));
    NodeContainer nodes(opt.relays + 2);
    MobilityHelper().Install(nodes);
    auto place = [&](int k) { return nodes.Get(k)->GetObject<MobilityModel>(); };
    for (int k = 0; k < opt.relays + 2; k++) place(k)->SetPosition({30.0 * k, 0, 0});
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    YansWifiPhyHelper phy;
    if (opt.senseHops == 1) {
        channel->SetPropagationLossModel(
            CreateObjectWithAttributes<RangePropagationLossModel>("MaxRange", DoubleValue(45)));
    } else {  // two hops away a frame arrives at -85 dBm: sensed, but too weak to decode or to do harm
        auto loss = CreateObject<MatrixPropagationLossModel>();
        for (int k = 1; k < opt.relays + 2; k++) loss->SetLoss(place(k - 1), place(k), 50);
        for (int k = 2; k < opt.relays + 2; k++) loss->SetLoss(place(k - 2), place(k), 101);
        channel->SetPropagationLossModel(loss);
        phy.Set("CcaEdThreshold", DoubleValue(-88));
        phy.Set("CcaSensitivity", DoubleValue(-88));
    }
    phy.SetChannel(channel);
    phy.SetErrorRateModel("ns3::NistErrorRateModel");  // With this one, an overlap is fatal.
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
        "DataMode", StringValue("OfdmRate" + std::to_string(opt.mbps) + "Mbps"),
        "ControlMode", StringValue("OfdmRate6Mbps"), "RtsCtsThreshold", UintegerValue(opt.rts ? 0 : 65535));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac", "QosSupported", BooleanValue(false));
    devices = wifi.Install(phy, mac, nodes);
    for (int k = 0; k < opt.relays + 2; k++) {
        auto device = DynamicCast<WifiNetDevice>(devices.Get(k));
        device->SetPromiscReceiveCallback(MakeBoundCallback(&OnFrame, k));
        device->GetMac()->TraceConnectWithoutContext("AckedMpdu", MakeBoundCallback(&OnAcked, k));
        device->GetMac()->TraceConnectWithoutContext("DroppedMpdu", MakeBoundCallback(&OnDropped, k));
        device->GetPhy()->TraceConnectWithoutContext("PhyTxPsduBegin", MakeBoundCallback(&OnTransmit, k));
    }
}

int main(int argc, char** argv) { RunLine(argc, argv); }
