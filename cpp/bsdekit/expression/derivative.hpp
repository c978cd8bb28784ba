#pragma once

#include <vector>

#include "bsdekit/expression/graph.hpp"

namespace bsdekit {

/// Adds the partial derivatives of `output` with respect to `variables` to the graph, in reverse
/// mode. Jumps count as flat, and a kink takes the slope of one side.
std::vector<NodeId> gradient(Graph& graph, NodeId output, const std::vector<NodeId>& variables);

}  // namespace bsdekit
