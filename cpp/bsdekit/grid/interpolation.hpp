#pragma once

#include <array>
#include <vector>

#include "bsdekit/grid/mesh.hpp"

namespace bsdekit::grid {

/// The nodes that a point takes its value from, each with a weight.
struct Taps {
  static constexpr int kMostPerAxis = 6;
  static constexpr int kMost = kMostPerAxis * kMostPerAxis * kMostPerAxis * kMostPerAxis;

  int count = 0;
  std::array<Index, kMost> nodes;
  std::array<double, kMost> weights;
  /// The cell of the last point along each axis, where the search for the next one starts.
  std::array<Index, kMaxDimension> cells{};

  [[nodiscard]] double dot(const double* values) const {
    double sum = 0;
    for (int k = 0; k < count; ++k) sum += weights[k] * values[nodes[k]];
    return sum;
  }
};

/// Piecewise polynomials through the values at the nodes of a mesh, as a tensor product.
///
/// They are of lower degree where the nodes are uneven, and linear along a discrete axis. Beyond
/// the ends of an axis they follow its boundary condition.
class Interpolation {
 public:
  /// Each polynomial goes through an even number of `points` along an axis, up to six. Near an
  /// end they are one-sided, unless they have to be `stable` when applied again and again to their
  /// own results. Then they have at most one more node on one side of the cell than on the other.
  Interpolation(const Mesh& mesh, int points, bool stable);

  [[nodiscard]] const Mesh& mesh() const { return mesh_; }
  /// Finds the taps of one row of `x`: for the value, or for the slope along the axis `slope`.
  void find(ConstBlock x, Index row, Taps& taps, Index slope = -1) const;
  /// Fills the first `count` rows of `out`. `values` has `pitch` numbers for each of its columns.
  void evaluate(const double* values, Index pitch, ConstBlock x, Index count, Block out) const;
  /// The first node of the polynomial on a cell of an axis, and the number of its nodes.
  [[nodiscard]] std::pair<Index, int> support(Index k, Index cell) const {
    return {pieces_[k][cell].first, pieces_[k][cell].count};
  }

 private:
  using Weights = std::array<double, Taps::kMostPerAxis>;
  struct Piece {
    Index first = 0;
    int count = 1;
    /// The reciprocals of the denominators of Lagrange's formula.
    Weights scales{};
  };

  /// Fills `weights` for one coordinate, and returns their first node and their number.
  std::pair<Index, int> weigh(Index k, double x, bool slope, Index& cell, Weights& weights) const;

  Mesh mesh_;
  std::vector<std::vector<Piece>> pieces_;
};

}  // namespace bsdekit::grid
