#pragma once

#include <array>
#include <cstdint>
#include <unordered_map>
#include <vector>

#include "bsdekit/expression/operation.hpp"
#include "bsdekit/support/block.hpp"

namespace bsdekit {

using NodeId = std::int32_t;

struct Node {
  Operation operation;
  /// Earlier nodes; for an input, its argument and column.
  std::array<NodeId, 3> operands;
  double value;
  /// The length of the longest chain of operations that leads here.
  int depth = 0;
};

/// Scalar expressions of one sample's inputs. Equal expressions share a node, and operations on
/// constants are done at once.
class Graph {
 public:
  /// Adding more nodes throws std::length_error.
  static constexpr Index kMaxNodes = 500'000;

  NodeId input(int argument, int column);
  NodeId constant(double value);
  NodeId apply(Operation operation, NodeId a, NodeId b = 0, NodeId c = 0);

  [[nodiscard]] const Node& operator[](NodeId id) const { return nodes_.at(id); }
  [[nodiscard]] Index size() const { return static_cast<Index>(nodes_.size()); }

 private:
  struct Hash {
    std::size_t operator()(const Node& node) const;
  };
  struct Same {
    bool operator()(const Node& a, const Node& b) const;
  };

  NodeId intern(Node node);
  NodeId constant_power(NodeId base, NodeId exponent);
  [[nodiscard]] bool is_constant(NodeId id) const;

  std::vector<Node> nodes_;
  std::unordered_map<Node, NodeId, Hash, Same> known_;
};

}  // namespace bsdekit
