// Who hears whom.
#pragma once

#include <ns3/mobility-module.h>
#include <ns3/propagation-module.h>

#include "network.h"

Ptr<MobilityModel> Place(int node) { return nodes.Get(node)->GetObject<MobilityModel>(); }

// A link is 50 dB. With `sensedDb`, a node that only senses another gets its frames that much
// weaker.
Ptr<PropagationLossModel> Losses(double sensedDb = 0) {
    auto matrix = CreateObject<MatrixPropagationLossModel>();
    matrix->SetDefaultLoss(1000);
    for (size_t a = 0; a < stations.size(); a++) {
        for (int b : stations[a].linked) matrix->SetLoss(Place(a), Place(b), 50);
        if (sensedDb)
            for (int b : stations[a].sensed) matrix->SetLoss(Place(a), Place(b), sensedDb);
    }
    return matrix;
}

Ptr<PropagationDelayModel> Delays(std::string seconds) {
    return CreateObjectWithAttributes<RandomPropagationDelayModel>("Variable",
                                                                   StringValue(seconds));
}
