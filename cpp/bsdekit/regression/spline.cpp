#include "bsdekit/regression/spline.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

// With u the distance from the cell's left knot, m the move and y the response, a cell holds the
// sums of (1, u, u^2, u^3) times each of these weights.
enum Weight : std::uint8_t { kOne, kU, kM, kMM, kY, kMY, kWeights };
constexpr Index kCellMoments = Index{4} * kWeights;

// On one cell, every column of the regression is a combination of (1, u, u^2, m, m u, y).
constexpr int kLocal = 6;

/// The sum of the product of two local functions. That of y with itself is never used.
double local_product(const double* moments, int first, int second) {
  constexpr std::array<int, kLocal> powers = {0, 1, 2, 0, 1, 0};
  const auto [low, high] = std::minmax(first, second);
  const int power = powers[low] + powers[high];
  if (power == 4) return moments[4 * kU + 3];
  if (high < 3) return moments[4 * kOne + power];
  if (high < 5) return moments[4 * (low < 3 ? kM : kMM) + power];
  return low < 5 ? moments[4 * (low < 3 ? kY : kMY) + power] : 0.0;
}

}  // namespace

Spline::Spline(std::vector<double> knots) : knots_(std::move(knots)) {
  require(!knots_.empty() && std::adjacent_find(knots_.begin(), knots_.end(),
                                                std::greater_equal<>()) == knots_.end(),
          "knots must increase");
}

Spline::Cell Spline::cell(Index index) const {
  const bool inner = index > 0 && index < size();
  return {std::max<Index>(index - 1, 0), inner ? 1 / gap(index - 1) : 0.0};
}

// Single precision may put a point next to a knot in the cell beyond, whose piece agrees there up
// to the square of that rounding in the value and to the rounding itself in the slope.
void Spline::find_cells(const double* x, int* __restrict cells) const {
  std::array<float, kRowMultiple> rounded;
  std::copy_n(x, kRowMultiple, rounded.begin());
  std::array<int, kRowMultiple> passed{};
  for (const double knot : knots_) {
    const auto edge = static_cast<float>(knot);
    for (Index i = 0; i < kRowMultiple; ++i) passed[i] += rounded[i] > edge ? 1 : 0;
  }
  std::copy(passed.begin(), passed.end(), cells);
}

void Spline::evaluate(const double* a, const double* b, double factor, ConstBlock x, double* value,
                      double* slope, Arena& arena) const {
  struct Piece {
    double origin, a0, a1, a2, b0, b1;
  };
  Scratch scratch(arena);
  auto* pieces = scratch.array<Piece>(size() + 1);
  double reached = 0;
  for (Index c = 0; c <= size(); ++c) {
    const auto [left, rate] = cell(c);
    const Index right = std::min(c, size() - 1);
    pieces[c] = {knots_[left],     reached,
                 a[left],          (a[right] - a[left]) * rate / 2,
                 factor * b[left], factor * (b[right] - b[left]) * rate};
    reached += (a[left] + a[right]) * (knots_[right] - knots_[left]) / 2;
  }
  std::array<int, kRowMultiple> cells;
  for (Index row = 0; row < x.rows; row += kRowMultiple) {
    find_cells(x.data + row, cells.data());
    for (Index i = 0; i < kRowMultiple; ++i) {
      const Piece& piece = pieces[cells[i]];
      const double u = x.data[row + i] - piece.origin;
      value[row + i] += piece.a0 + u * (piece.a1 + u * piece.a2);
      slope[row + i] += piece.b0 + u * piece.b1;
    }
  }
}

// A hat is the difference of two ramps, each of which rises from one knot to the next.
void Spline::design(const double* x, const double* move, Block values, Block slopes) const {
  const auto points = tile_at(x);
  Tile last_ramp = Tile::Ones();
  Tile last_integral = points - knots_.front();
  for (Index k = 0; k + 1 < size(); ++k) {
    const Tile ramp = ((points - knots_[k]) * (1 / gap(k))).max(0.0).min(1.0);
    const Tile integral = (gap(k) / 2) * ramp.square() + (points - knots_[k + 1]).max(0.0);
    tile_at(values.col(k)) = last_integral - integral;
    tile_at(slopes.col(k)) = (last_ramp - ramp) * tile_at(move);
    last_ramp = ramp;
    last_integral = integral;
  }
  tile_at(values.col(size() - 1)) = last_integral;
  tile_at(slopes.col(size() - 1)) = last_ramp * tile_at(move);
}

Index Spline::moment_count() const { return (size() + 1) * kCellMoments; }

void Spline::add_moments(const double* x, const double* move, const double* response,
                         const double* weights, Index count, double* moments) const {
  std::array<int, kRowMultiple> cells;
  find_cells(x, cells.data());
  // The powers are written before they are read, or quad loads would wait on scalar stores.
  alignas(64) std::array<double, 4 * kRowMultiple> table;
  for (Index i = 0; i < kRowMultiple; ++i) {
    const double u = x[i] - knots_[std::max(cells[i] - 1, 0)];
    table[4 * i] = 1;
    table[4 * i + 1] = u;
    table[4 * i + 2] = u * u;
    table[4 * i + 3] = u * u * u;
  }
  for (Index i = 0; i < count; ++i) {
    const double u = table[4 * i + 1];
    const Quad powers = weights[i] * packet_at<Quad>(&table[4 * i]);
    const Quad moved = move[i] * powers;
    double* own = moments + cells[i] * kCellMoments;
    const auto sum = [&](Index weight) { return packet_at<Quad>(own + 4 * weight); };
    sum(kOne) += powers;
    sum(kU) += u * powers;
    sum(kM) += moved;
    sum(kMM) += move[i] * moved;
    sum(kY) += response[i] * powers;
    sum(kMY) += response[i] * moved;
  }
}

void Spline::add_gram(const double* moments, Block gram, Arena& arena) const {
  Scratch scratch(arena);
  const Block parts = scratch.block(gram.rows, kLocal);
  auto products = flat(scratch.block(gram.rows, 1));
  const Index slopes = 2 + size();
  for (Index c = 0; c <= size(); ++c) {
    const auto [left, rate] = cell(c);
    flat(parts).setZero();
    parts.col(0)[0] = parts.col(5)[gram.rows - 1] = 1;
    for (Index k = 0; k < left; ++k) {
      parts.col(0)[1 + k] += gap(k) / 2;
      parts.col(0)[2 + k] += gap(k) / 2;
    }
    parts.col(1)[1 + left] = parts.col(3)[slopes + left] = 1;
    if (rate != 0) {
      parts.col(2)[1 + left] = -rate / 2;
      parts.col(2)[2 + left] = rate / 2;
      parts.col(4)[slopes + left] = -rate;
      parts.col(4)[slopes + left + 1] = rate;
    }
    for (int j = 0; j < kLocal; ++j) {
      products.setZero();
      for (int k = 0; k < kLocal; ++k) {
        products += local_product(moments + c * kCellMoments, j, k) * column(parts, k);
      }
      for (Index k = 0; k < gram.cols; ++k) {
        if (parts.col(j)[k] != 0) column(gram, k) += parts.col(j)[k] * products;
      }
    }
  }
}

}  // namespace bsdekit
