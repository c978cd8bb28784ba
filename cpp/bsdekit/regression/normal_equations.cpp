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
void substitute(const Eigen::Map<Eigen::MatrixXd>& factor, double* x) {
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

/// Dot products of three columns with three, held in registers. For few columns this is three times
/// as fast as Eigen's product, which spends its time packing them.
void add_small_gram(ConstBlock design, Index count, double* gram) {
  using Quad = Eigen::Array4d;
  const auto col = [&](Index k) { return design.col(std::min(k, design.cols - 1)); };
  for (Index j = 0; j < design.cols; j += 3) {
    for (Index k = j; k < design.cols; k += 3) {
      const std::array<const double*, 6> in = {col(j), col(j + 1), col(j + 2),
                                               col(k), col(k + 1), col(k + 2)};
      std::array<Quad, 9> dots;
      dots.fill(Quad::Zero());
      for (Index i = 0; i < count; i += 4) {
#pragma GCC unroll 9
        for (int n = 0; n < 9; ++n)
          dots[n] += Quad::Map(in[n / 3] + i) * Quad::Map(in[3 + n % 3] + i);
      }
#pragma GCC unroll 9
      for (int n = 0; n < 9; ++n) {
        const Index column = j + n / 3;
        const Index row = k + n % 3;
        if (column <= row && row < design.cols) gram[column * design.cols + row] += dots[n].sum();
      }
    }
  }
}

}  // namespace

void add_gram(ConstBlock design, Index count, double* gram) {
  if (design.cols <= 128 && count % 4 == 0) return add_small_gram(design, count, gram);
  matrix(Block(gram, design.cols, design.cols))
      .selfadjointView<Eigen::Lower>()
      .rankUpdate(matrix(design).topRows(count).transpose());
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
  auto factor = matrix(scratch.block(size, size));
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
      substitute(factor, term.data());
      solution += term * scale;
      term *= cutoff;
    }
  }
}

}  // namespace bsdekit
