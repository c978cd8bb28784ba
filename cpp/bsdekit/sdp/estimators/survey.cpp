#include "bsdekit/sdp/estimators/survey.hpp"

#include <cmath>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

// With more noises, differences of xi would cost more than a turned last step gains.
constexpr Index kMostDifferences = 32;

/// By the power method. Each component counts alike.
std::vector<double> main_direction(ConstBlock rows, Index noises) {
  const Index components = rows.cols / noises;
  Eigen::MatrixXd z(rows.rows * components, noises);
  for (Index c = 0; c < components; ++c) {
    const auto own = matrix(rows.columns(c * noises, noises));
    z.middleRows(c * rows.rows, rows.rows) = own / (components > 1 ? own.norm() + 1e-300 : 1);
  }
  Index longest = 0;
  z.rowwise().squaredNorm().maxCoeff(&longest);
  Eigen::VectorXd direction = z.row(longest).transpose().normalized();
  for (int round = 0; round < 4; ++round) {
    direction = (z.transpose() * (z * direction)).normalized();
  }
  if ((z * direction).squaredNorm() > 0.7 * z.squaredNorm()) {
    return {direction.data(), direction.data() + noises};
  }
  return {};
}

/// What a small increment of each noise in turn changes in Y at the horizon.
void terminal_differences(const Stages& stages, Index step, Points points, Block out,
                          Arena& arena) {
  const Forward& forward = *stages.problem().forward;
  Scratch scratch(arena);
  const Points moved = forward.make_points(scratch, out.rows);
  const Block increments = scratch.block(out.rows, forward.noise_dimension());
  const Block extra = scratch.block(out.rows, forward.extra_draws());
  const Block unmoved = scratch.block(out.rows, stages.problem().components);
  const Block bumped = scratch.block(out.rows, unmoved.cols);
  const auto value = [&](Block y) {
    forward.advance(step, increments, extra, points, moved, arena);
    if (!stages.problem().crossings.empty()) {
      Scratch inner(arena);
      stages.problem().crossings[step].apply(forward, step, increments, points, moved,
                                             Survival::make(forward, y.cols, inner, y.rows), arena);
    }
    stages.terminal_value(moved, y, arena);
  };
  flat(increments).setZero();
  flat(extra).setZero();
  value(unmoved);
  for (Index k = 0; k < increments.cols; ++k) {
    column(increments, k).setConstant(std::sqrt(forward.step_size(step)) / 4);
    value(bumped);
    for (Index c = 0; c < bumped.cols; ++c) {
      column(out, c * increments.cols + k) = column(bumped, c) - column(unmoved, c);
    }
    column(increments, k).setZero();
  }
}

}  // namespace

Survey survey(const Stages& stages, Index step, bool with_direction, Arena& arena) {
  const Problem& problem = stages.problem();
  const Forward& forward = *problem.forward;
  const Columns columns = problem.columns();
  const EstimatePtr& next = stages.estimate(step + 1);
  Survey found{std::vector<double>(columns.q.count), {}};
  if (!next && (!with_direction || columns.noises > kMostDifferences)) return found;

  const Index rows = next && columns.noises <= 8 ? 256 : 64;
  Scratch scratch(arena);
  const Points points = forward.make_points(scratch, rows);
  const Block fitted = scratch.block(rows, columns.all.count);
  const Block z = columns.z.of(fitted);
  const Stream stream(Sampling::kRandom, 0, step, kSurveyCloud, 0);
  problem.start->draw(next ? step + 1 : step, {stream}, points.coordinates, arena);
  forward.update_states(points);
  if (next) {
    next->evaluate(forward, points, fitted, arena);
    for (Index c = 0; c < columns.q.count; ++c) {
      found.largest[c] = flat(columns.z_of(c).of(fitted)).abs().maxCoeff();
    }
  } else {
    terminal_differences(stages, step, points, z, arena);
  }
  if (with_direction) found.direction = main_direction(z, columns.noises);
  return found;
}

}  // namespace bsdekit
