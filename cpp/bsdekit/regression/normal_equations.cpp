#include "bsdekit/regression/normal_equations.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <array>
#include <cmath>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

/// Solves L L^T x = b in place. Eigen's blocked solver is slow on the small systems of cubes.
void substitute(ConstBlock lower, double* x) {
  const auto factor = matrix(lower);
  const Index size = factor.rows();
  for (Index k = 0; k < size; ++k) {
    const double value = x[k] /= factor(k, k);
    for (Index j = k + 1; j < size; ++j) x[j] -= factor(j, k) * value;
  }
  for (Index k = size - 1; k >= 0; --k) {
    double value = x[k];
    for (Index j = k + 1; j < size; ++j) value -= factor(j, k) * x[j];
    x[k] = value / factor(k, k);
  }
}

// A patch of the Gram matrix that fits into registers.
constexpr Index kPacket = Eigen::internal::packet_traits<double>::size;
constexpr Index kPatchRows = std::max<Index>(2 * kPacket, 4);
constexpr Index kPatchColumns = 4;
using Strip = Eigen::Array<double, kPatchRows, 1>;

/// Writes a tile of up to kPatchRows functions, times `roots`, sample by sample. Returns whether
/// any is not zero.
bool pack(ConstBlock functions, Index first, const Tile& roots, double* panel) {
  if (functions.cols < kPatchRows) std::fill_n(panel, kPatchRows * kRowMultiple, 0.0);
  bool any = false;
  for (Index k = 0; k < functions.cols; ++k) {
    const Tile values = roots * tile_at(functions.col(k) + first);
    any = any || (values != 0).any();
    for (Index i = 0; i < kRowMultiple; ++i) panel[i * kPatchRows + k] = values[i];
  }
  return any;
}

void add_leading(const Strip& values, Index count, double* target) {
  if (count == kPatchRows) {
    packet_at<Strip>(target) += values;
    return;
  }
  for (Index k = 0; k < count; ++k) target[k] += values[k];
}

/// `left` and `right` hold kPatchRows functions for each of `count` samples.
std::array<Strip, kPatchColumns> patch(const double* left, const double* right, Index count) {
  std::array<Strip, kPatchColumns> sums;
  sums.fill(Strip::Zero());
  for (Index i = 0; i < count * kPatchRows; i += kPatchRows) {
    const Strip values = packet_at<Strip>(left + i);
#pragma GCC unroll 4
    for (Index j = 0; j < kPatchColumns; ++j) sums[j] += right[i + j] * values;
  }
  return sums;
}

}  // namespace

// For the sizes met here this is faster than Eigen's product, which packs the design twice. It also
// passes over functions that are zero, as half of them are where all samples start at one point.
void add_gram(ConstBlock design, const double* weights, Index count, double* gram, Arena& arena) {
  const Index size = design.cols;
  Scratch scratch(arena);
  const Block panels = scratch.block(kPatchRows * kRowMultiple, (size - 1) / kPatchRows + 1);
  bool* filled = scratch.array<bool>(panels.cols);
  for (Index first = 0; first < count; first += kRowMultiple) {
    const Index rows = std::min(kRowMultiple, count - first);
    Tile roots = Tile::Ones();
    if (weights != nullptr) roots = tile_at(weights + first).sqrt();
    for (Index top = 0; top < size; top += kPatchRows) {
      const Index height = std::min(kPatchRows, size - top);
      double* left = panels.col(top / kPatchRows);
      filled[top / kPatchRows] = pack(design.columns(top, height), first, roots, left);
      for (Index col = 0; filled[top / kPatchRows] && col < top + height; col += kPatchColumns) {
        if (!filled[col / kPatchRows]) continue;
        const auto sums = patch(left, panels.col(col / kPatchRows) + col % kPatchRows, rows);
        for (Index j = 0; j < std::min(kPatchColumns, size - col); ++j) {
          add_leading(sums[j], height, gram + (col + j) * size + top);
        }
      }
    }
  }
}

void solve_normal_equations(ConstBlock gram, Block moments, Arena& arena, double cutoff) {
  const Index size = gram.rows;
  if (size == 1) {
    flat(moments) *= gram.data[0] > 0 ? 1 / gram.data[0] : 0.0;
    return;
  }
  Scratch scratch(arena);
  const Block vectors = scratch.block(size, 2);
  auto scale = column(vectors, 0);
  auto term = column(vectors, 1);
  const Block lower = scratch.block(size, size);
  auto factor = matrix(lower);
  for (Index k = 0; k < size; ++k) {
    const double square = gram.col(k)[k];
    scale[k] = square > 0 ? 1 / std::sqrt(square) : 0.0;
  }
  // Rounding in long sums can leave an eigenvalue below -cutoff.
  for (;; cutoff *= 100) {
    if (cutoff > 1) throw Diverged("the normal equations overflowed");
    for (Index k = 0; k < size; ++k) {
      factor.col(k).tail(size - k) = (column(gram, k) * scale * scale[k]).tail(size - k);
      factor(k, k) += cutoff;
    }
    Eigen::Ref<Eigen::MatrixXd> in_place(factor);
    if (Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>>(in_place).info() == Eigen::Success) break;
  }
  // With B = (G + cutoff)^-1, the inverse of G is B + cutoff B^2 + cutoff^2 B^3 + ...
  for (Index response = 0; response < moments.cols; ++response) {
    auto solution = column(moments, response);
    term = solution * scale;
    solution.setZero();
    for (int power = 0; power < 3; ++power) {
      substitute(lower, term.data());
      solution += term * scale;
      term *= cutoff;
    }
  }
}

}  // namespace bsdekit
