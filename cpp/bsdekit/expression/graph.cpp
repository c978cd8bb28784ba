#include "bsdekit/expression/graph.hpp"

#include <algorithm>
#include <cmath>

#include "bsdekit/expression/kernels.hpp"
#include "bsdekit/support/bits.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

std::size_t Graph::Hash::operator()(const Node& node) const {
  auto hash = bit_cast<std::uint64_t>(node.value) + static_cast<std::uint64_t>(node.operation);
  for (const NodeId operand : node.operands) {
    hash = (hash ^ hash >> 31) * 0x9E3779B97F4A7C15 + static_cast<std::uint64_t>(operand);
  }
  return hash;
}

bool Graph::Same::operator()(const Node& a, const Node& b) const {
  return a.operation == b.operation && a.operands == b.operands &&
         bit_cast<std::uint64_t>(a.value) == bit_cast<std::uint64_t>(b.value);
}

NodeId Graph::intern(Node node) {
  if (size() == kMaxNodes) throw std::length_error("it has over 500,000 operations per sample");
  for (int k = 0; k < arity(node.operation); ++k) {
    node.depth = std::max(node.depth, nodes_[node.operands[k]].depth + 1);
  }
  const auto [entry, added] = known_.try_emplace(node, static_cast<NodeId>(nodes_.size()));
  if (added) nodes_.push_back(node);
  return entry->second;
}

bool Graph::is_constant(NodeId id) const { return (*this)[id].operation == Operation::constant; }

NodeId Graph::input(int argument, int column) {
  require(argument >= 0 && column >= 0, "an input needs an argument and a column");
  return intern({Operation::input, {argument, column, 0}, 0.0});
}

NodeId Graph::constant(double value) { return intern({Operation::constant, {0, 0, 0}, value}); }

NodeId Graph::constant_power(NodeId base, NodeId exponent) {
  const double power = nodes_[exponent].value;
  if (power == 0) return constant(1.0);
  if (power == 0.5) return apply(Operation::sqrt, base);
  if (power != std::floor(power) || std::abs(power) > 64) {
    return intern({Operation::power, {base, exponent, base}, 0.0});
  }
  NodeId factor = power < 0 ? apply(Operation::divide, constant(1.0), base) : base;
  NodeId result = constant(1.0);
  for (auto rest = static_cast<int>(std::abs(power)); rest != 0; rest /= 2) {
    if (rest % 2 == 1) result = apply(Operation::multiply, result, factor);
    if (rest > 1) factor = apply(Operation::multiply, factor, factor);
  }
  return result;
}

NodeId Graph::apply(Operation operation, NodeId a, NodeId b, NodeId c) {
  const int count = arity(operation);
  require(count > 0, "inputs and constants take no operands");
  std::array<NodeId, 3> operands = {a, count > 1 ? b : a, count > 2 ? c : a};

  int constants = 0;
  for (const NodeId operand : operands) constants += static_cast<int>(is_constant(operand));
  if (constants == 3) {
    std::array<std::array<double, kLanes>, 4> lanes;
    for (int k = 0; k < 3; ++k) lanes[k].fill(nodes_[operands[k]].value);
    kernel(operation)({{{lanes[0].data(), 0}, {lanes[1].data(), 0}, {lanes[2].data(), 0}}},
                      lanes[3].data(), kLanes);
    return constant(lanes[3][0]);
  }

  const auto is_one = [this](NodeId id) { return is_constant(id) && nodes_[id].value == 1.0; };
  if (operation == Operation::multiply && is_one(a)) return b;
  if ((operation == Operation::multiply || operation == Operation::divide) && is_one(b)) return a;
  if (operation == Operation::power && is_constant(b)) return constant_power(a, b);
  if (operation == Operation::where && is_constant(a)) return nodes_[a].value != 0 ? b : c;
  if ((operation == Operation::add || operation == Operation::multiply) && b < a) {
    operands = {b, a, b};
  }
  return intern({operation, operands, 0.0});
}

}  // namespace bsdekit
