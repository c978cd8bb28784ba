#include "bsdekit/regression/local_polynomials.hpp"

#include <algorithm>
#include <type_traits>
#include <utility>

#include "bsdekit/regression/cube_sums.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

constexpr Index kQuad = CubeSums::kQuad;

/// sums += weight * values, over whole quads; returns the end of the sums.
inline double* add_row(double weight, const double* __restrict values, Index length,
                       double* __restrict sums) {
  for (Index j = 0; j < length; j += kQuad)
    packet_at<Quad>(sums + j) += weight * packet_at<Quad>(values + j);
  return sums + length;
}

template <class Monomials>
void accumulate_cubes(const Monomials& monomials, const std::int32_t* cubes, ConstBlock local,
                      ConstBlock responses, Index count, double* sums, Arena& arena) {
  const auto terms = static_cast<Index>(monomials.table.size());
  const Index length = CubeSums{terms, responses.cols}.length();
  if (terms == 1) {
    for (Index i = 0; i < count; ++i) sums[cubes[i] * length] += 1.0;
    for (Index r = 0; r < responses.cols; ++r) {
      for (Index i = 0; i < count; ++i) sums[cubes[i] * length + 1 + r] += responses.col(r)[i];
    }
    return;
  }
  // A tile of monomials is written before it is read, or quad loads would wait on scalar stores.
  constexpr Index kBatch = 16;
  const Index width = round_up(terms, kQuad);
  Scratch scratch(arena);
  double* tile = scratch.array<double>(kBatch * width);
  std::fill_n(tile, kBatch * width, 0.0);
  for (Index first = 0; first < count; first += kBatch) {
    const Index size = std::min(kBatch, count - first);
    for (Index i = 0; i < size; ++i) {
      evaluate_monomials(monomials, local, first + i, tile + i * width);
    }
    for (Index i = 0; i < size; ++i) {
      const double* values = tile + i * width;
      double* target = sums + cubes[first + i] * length;
#pragma GCC unroll 20
      for (Index k = 0; k < terms; ++k) {
        target = add_row(values[k], values, round_up(k + 1, kQuad), target);
      }
      for (Index r = 0; r < responses.cols; ++r) {
        target = add_row(responses.col(r)[first + i], values, width, target);
      }
    }
  }
}

/// Evaluates `Count` responses from `first` on, out of `out.cols`, with one quad per monomial.
template <int Count, class Monomials>
void evaluate_cubes(const Monomials& monomials, const std::int32_t* cubes, ConstBlock local,
                    const double* coefficients, Index first, Block out, double* spare) {
  using Sum = Eigen::Array<double, Count == 3 ? kQuad : Count, 1>;
  const auto terms = static_cast<Index>(monomials.table.size());
  std::array<double, 20> few;
  double* values = std::is_same_v<Monomials, DynamicMonomials> ? spare : few.data();
  const auto with_stride = [&](auto stride) {
    for (Index i = 0; i < out.rows; ++i) {
      evaluate_monomials(monomials, local, i, values);
      const double* cube = coefficients + cubes[i] * terms * stride + first;
      Sum sum = packet_at<Sum>(cube);
#pragma GCC unroll 20
      for (Index k = 1; k < terms; ++k) sum += values[k] * packet_at<Sum>(cube + k * stride);
      for (int r = 0; r < Count; ++r) out.col(first + r)[i] = sum[r];
    }
  };
  // Only a stride that the compiler knows becomes part of the addresses.
  if constexpr (Count < kQuad && !std::is_same_v<Monomials, DynamicMonomials>) {
    if (out.cols == Count) return with_stride(std::integral_constant<Index, Count>());
  }
  with_stride(out.cols);
}

}  // namespace

LocalPolynomials::LocalPolynomials(Grid grid, int degree)
    : grid_(std::move(grid)), degree_(degree) {
  require(degree >= 0, "the degree must not be negative");
  monomials_.table = list_monomials(
      std::vector<Monomial>(monomial_count(grid_.dimension(), degree)), grid_.dimension());
}

template <class Body>
void LocalPolynomials::with_monomials(Body body) const {
  if (degree_ == 0) return body(FixedMonomials<1, 0>());
  const Index dimension = grid_.dimension();
  if (dimension == 1 && degree_ == 1) return body(FixedMonomials<1, 1>());
  if (dimension == 1 && degree_ == 2) return body(FixedMonomials<1, 2>());
  if (dimension == 1 && degree_ == 3) return body(FixedMonomials<1, 3>());
  if (dimension == 2 && degree_ == 1) return body(FixedMonomials<2, 1>());
  if (dimension == 2 && degree_ == 2) return body(FixedMonomials<2, 2>());
  if (dimension == 2 && degree_ == 3) return body(FixedMonomials<2, 3>());
  if (dimension == 3 && degree_ == 1) return body(FixedMonomials<3, 1>());
  if (dimension == 3 && degree_ == 2) return body(FixedMonomials<3, 2>());
  if (dimension == 4 && degree_ == 2) return body(FixedMonomials<4, 2>());
  body(monomials_);
}

Index LocalPolynomials::sum_count(Index responses) const {
  return grid_.size() * CubeSums{terms(), responses}.length();
}

Index LocalPolynomials::coefficient_count(Index responses) const {
  return grid_.size() * terms() * responses + kQuad - 1;
}

void LocalPolynomials::accumulate(const Observations& observations, double* sums,
                                  Arena& arena) const {
  const ConstBlock points = observations.points.coordinates;
  Scratch scratch(arena);
  auto* cubes = scratch.array<std::int32_t>(points.rows);
  const Block local = scratch.block(points.rows, degree_ > 0 ? points.cols : 0);
  grid_.locate(points, cubes, local);
  with_monomials([&](const auto& monomials) {
    accumulate_cubes(monomials, cubes, local, observations.responses, observations.count, sums,
                     arena);
  });
}

Coefficients LocalPolynomials::solve(const Collected& collected, const Caution& caution,
                                     Team& team) const {
  const double* sums = collected.sums;
  Coefficients result = solve_cubes(grid_, degree_, sums, caution, team);
  result.values.resize(coefficient_count(static_cast<Index>(caution.needed.size())), 0.0);
  return result;
}

void LocalPolynomials::evaluate(const double* coefficients, Points points, Block out,
                                Arena& arena) const {
  Scratch scratch(arena);
  auto* cubes = scratch.array<std::int32_t>(out.rows);
  const Block local = scratch.block(out.rows, degree_ > 0 ? grid_.dimension() : 0);
  auto* spare = scratch.array<double>(terms());
  grid_.locate(points.coordinates, cubes, local);
  with_monomials([&](const auto& monomials) {
    for (Index first = 0; first < out.cols; first += kQuad) {
      const Index left = out.cols - first;
      if (left == 1) evaluate_cubes<1>(monomials, cubes, local, coefficients, first, out, spare);
      if (left == 2) evaluate_cubes<2>(monomials, cubes, local, coefficients, first, out, spare);
      if (left == 3) evaluate_cubes<3>(monomials, cubes, local, coefficients, first, out, spare);
      if (left >= 4) evaluate_cubes<4>(monomials, cubes, local, coefficients, first, out, spare);
    }
  });
}

}  // namespace bsdekit
