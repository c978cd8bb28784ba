#include "bsdekit/grid/interpolation.hpp"

#include "bsdekit/grid/stencil.hpp"

namespace bsdekit::grid {

Interpolation::Interpolation(const Mesh& mesh, int points, bool stable) : mesh_(mesh) {
  for (const Axis& axis : mesh.axes()) {
    auto& pieces = pieces_.emplace_back(std::max<Index>(axis.size() - 1, 1));
    for (Index cell = 0; cell + 1 < axis.size(); ++cell) {
      Piece& piece = pieces[cell];
      for (int wanted = axis.discrete ? 2 : points;; wanted -= 2) {
        const Index fewer = std::min(cell + 1, axis.size() - 1 - cell);
        const Index most = std::min(axis.size(), stable ? 2 * fewer + 1 : axis.size());
        piece.count = static_cast<int>(std::min<Index>(wanted, most));
        piece.first = std::clamp<Index>(cell + 1 - wanted / 2, 0, axis.size() - piece.count);
        if (evenly_spaced(axis.nodes.data() + piece.first, piece.count)) break;
      }
      // Distances are measured in cells, so that their products neither overflow nor underflow.
      const double unit = 1 / (axis.nodes[cell + 1] - axis.nodes[cell]);
      const double* nodes = axis.nodes.data() + piece.first;
      for (int j = 0; j < piece.count; ++j) {
        double product = 1;
        for (int k = 0; k < piece.count; ++k) product *= k == j ? 1 : (nodes[j] - nodes[k]) * unit;
        piece.scales[j] = 1 / product;
      }
    }
  }
}

std::pair<Index, int> Interpolation::weigh(Index k, double x, bool slope, Index& cell,
                                           Weights& weights) const {
  // A point this close to a node, as a share of the cell, is that node but for rounding.
  constexpr double kRounding = 1e-12;
  const Axis& axis = mesh_.axis(k);
  const std::vector<double>& nodes = axis.nodes;
  weights[0] = slope ? 0 : 1;
  if (x < nodes.front() || nodes.size() == 1) return {0, 1};
  if (x > nodes.back()) {
    if (axis.high == End::proportional) weights[0] = (slope ? 1 : x) / nodes.back();
    return {axis.size() - 1, 1};
  }
  const bool in_last_cell_found = nodes[cell] <= x && x < nodes[cell + 1];
  if (!in_last_cell_found) {
    cell = std::upper_bound(nodes.begin(), nodes.end() - 1, x) - nodes.begin() - 1;
  }
  const Piece& piece = pieces_[k][cell];
  if (slope) {
    weights = Lagrange(nodes.data() + piece.first, piece.count, x).slope;
    return {piece.first, piece.count};
  }
  const double unit = 1 / (nodes[cell + 1] - nodes[cell]);
  if (const double share = (x - nodes[cell]) * unit; share < kRounding || share > 1 - kRounding) {
    return {share < kRounding ? cell : cell + 1, 1};
  }
  double product = 1;
  for (int j = 0; j < piece.count; ++j) {
    weights[j] = piece.scales[j] * product;
    product *= (x - nodes[piece.first + j]) * unit;
  }
  product = 1;
  for (int j = piece.count - 1; j >= 0; --j) {
    weights[j] *= product;
    product *= (x - nodes[piece.first + j]) * unit;
  }
  return {piece.first, piece.count};
}

void Interpolation::find(ConstBlock x, Index row, Taps& taps, Index slope) const {
  taps.count = 1;
  taps.nodes[0] = 0;
  taps.weights[0] = 1;
  for (Index k = 0; k < mesh_.dimension(); ++k) {
    Weights weights;
    const auto [first, count] = weigh(k, x.col(k)[row], k == slope, taps.cells[k], weights);
    // The earlier taps are at the front, so they are overwritten last.
    for (int j = count - 1; j >= 0; --j) {
      const Index offset = (first + j) * mesh_.stride(k);
      for (int tap = 0; tap < taps.count; ++tap) {
        taps.nodes[j * taps.count + tap] = taps.nodes[tap] + offset;
        taps.weights[j * taps.count + tap] = taps.weights[tap] * weights[j];
      }
    }
    taps.count *= count;
  }
}

void Interpolation::evaluate(const double* values, Index pitch, ConstBlock x, Index count,
                             Block out) const {
  Taps taps;
  for (Index row = 0; row < count; ++row) {
    find(x, row, taps);
    for (Index c = 0; c < out.cols; ++c) out.col(c)[row] = taps.dot(values + c * pitch);
  }
}

}  // namespace bsdekit::grid
