#include "bsdekit/sdp/estimators/survey.hpp"

#include <cmath>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

// With more noises, differences of xi would cost more than a turned last step gains.
constexpr Index kMostDifferences = 32;

/// By the power method.
std::vector<double> main_direction(ConstBlock rows) {
  const auto z = matrix(rows);
  Index longest = 0;
  z.rowwise().squaredNorm().maxCoeff(&longest);
  Eigen::VectorXd direction = z.row(longest).transpose().normalized();
  for (int round = 0; round < 4; ++round) {
    direction = (z.transpose() * (z * direction)).normalized();
  }
  if ((z * direction).squaredNorm() > 0.7 * z.squaredNorm()) {
    return {direction.data(), direction.data() + rows.cols};
  }
  return {};
}

/// What a small increment of each noise in turn changes in Y at the horizon.
void terminal_differences(const Stages& stages, Index step, Points points, Block out,
                          Arena& arena) {
  const Forward& forward = *stages.problem().forward;
  Scratch scratch(arena);
  const Points moved = forward.make_points(scratch, out.rows);
  const Block increments = scratch.block(out.rows, out.cols);
  const Block extra = scratch.block(out.rows, forward.extra_draws());
  const Block unmoved = scratch.block(out.rows, 1);
  const auto value = [&](Block y) {
    forward.advance(step, increments, extra, points, moved, arena);
    if (!stages.problem().crossings.empty()) {
      Scratch inner(arena);
      stages.problem().crossings[step].apply(forward, step, increments, points, moved,
                                             Survival::make(forward, inner, y.rows), arena);
    }
    stages.terminal_value(moved, y, arena);
  };
  flat(increments).setZero();
  flat(extra).setZero();
  value(unmoved);
  for (Index k = 0; k < out.cols; ++k) {
    column(increments, k).setConstant(std::sqrt(forward.step_size(step)) / 4);
    value(out.columns(k, 1));
    column(out, k) -= flat(unmoved);
    column(increments, k).setZero();
  }
}

}  // namespace

Survey survey(const Stages& stages, Index step, bool with_direction, Arena& arena) {
  const Problem& problem = stages.problem();
  const Forward& forward = *problem.forward;
  const Columns columns = problem.columns();
  const EstimatePtr& next = stages.estimate(step + 1);
  Survey found;
  if (!next && (!with_direction || columns.z.count > kMostDifferences)) return found;

  const Index rows = next && columns.z.count <= 8 ? 256 : 64;
  Scratch scratch(arena);
  const Points points = forward.make_points(scratch, rows);
  const Block fitted = scratch.block(rows, columns.all.count);
  const Block z = columns.z.of(fitted);
  const Stream stream(Sampling::kRandom, 0, step, kSurveyCloud, 0);
  problem.start->draw(next ? step + 1 : step, {stream}, points.coordinates, arena);
  forward.update_states(points);
  if (next) {
    next->evaluate(forward, points, fitted, arena);
    found.largest = flat(z).abs().maxCoeff();
  } else {
    terminal_differences(stages, step, points, z, arena);
  }
  if (with_direction) found.direction = main_direction(z);
  return found;
}

}  // namespace bsdekit
