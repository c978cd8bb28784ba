#include "bsdekit/regression/function_basis.hpp"

#include <utility>

#include "bsdekit/regression/normal_equations.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

FunctionBasis::FunctionBasis(CallbackPtr functions, Index count,
                             const std::vector<double>& whitening, double time)
    : functions_(std::move(functions)),
      count_(count),
      whitening_(whitening.begin(), whitening.end()),
      time_(time) {
  const auto entries = static_cast<Index>(whitening_.size());
  require(functions_ && count > 0 && entries > 0 && entries % count == 0,
          "the whitening matrix needs one row per function");
  rank_ = entries / count;
}

// The sums are the Gram matrix of (functions, responses), then the number of samples.
Index FunctionBasis::sum_count(Index responses) const {
  return (rank_ + responses) * (rank_ + responses) + 1;
}

Index FunctionBasis::coefficient_count(Index responses) const { return count_ * responses; }

Block FunctionBasis::functions(Points points, Scratch& scratch, Arena& arena) const {
  const Block values = scratch.block(points.states.rows, count_);
  evaluate_finite(*functions_, "functions", time_, {points.states}, values, arena);
  return values;
}

void FunctionBasis::accumulate(const Observations& observations, double* sums, Arena& arena) const {
  const ConstBlock responses = observations.responses;
  Scratch scratch(arena);
  const Block values = functions(observations.points, scratch, arena);
  const Block design = scratch.block(responses.rows, rank_ + responses.cols);
  matrix(design.columns(0, rank_)).noalias() = matrix(values) * matrix(whitening());
  flat(design.columns(rank_, responses.cols)) = flat(responses);
  add_gram(design, nullptr, observations.count, sums, arena);
  sums[design.cols * design.cols] += static_cast<double>(observations.count);
}

Coefficients FunctionBasis::solve(const Collected& collected, const Caution& caution,
                                  Team& team) const {
  const double* sums = collected.sums;
  const auto responses = static_cast<Index>(caution.needed.size());
  const Index size = rank_ + responses;
  const auto all = matrix(ConstBlock(sums, size, size));
  Scratch scratch(team.arena());
  const Block gram = scratch.block(rank_, rank_);
  const Block moments = scratch.block(rank_, responses);
  matrix(gram) = all.topLeftCorner(rank_, rank_);
  matrix(moments) = all.bottomLeftCorner(responses, rank_).transpose();
  solve_normal_equations(gram, moments, team.arena());

  const Block solution = scratch.block(count_, responses);
  matrix(solution).noalias() = matrix(whitening()) * matrix(moments);
  return {{solution.data, solution.data + solution.size()},
          sums[size * size] < kSamplesPerFunction * static_cast<double>(rank_)};
}

void FunctionBasis::evaluate(const double* coefficients, Points points, Block out,
                             Arena& arena) const {
  Scratch scratch(arena);
  const Block values = functions(points, scratch, arena);
  flat(out).setZero();
  for (Index k = 0; k < count_ * out.cols; ++k) {
    column(out, k / count_) += coefficients[k] * column(values, k % count_);
  }
}

}  // namespace bsdekit
