#include "bsdekit/grid/stepper.hpp"

#include <limits>
#include <utility>

#include "bsdekit/support/elementary.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit::grid {
namespace {

// 1 - 1/sqrt(2): the share of a step that each stage takes implicitly.
constexpr double kImplicit = 0.29289321881345247560;
// Two iterations keep the second order whatever the Jacobian leaves out. By von Neumann's analysis
// they are stable for any diffusion in up to four dimensions, and for convection with it in two.
constexpr int kFewestIterations = 2;
// An iteration has settled once its correction is this share of the change over the step. What is
// left counts as error of the time step. Where it stalls, the k-th correction is 1/k of the change.
constexpr double kSettled = 0.1;
constexpr int kMostIterations = 9;
// On a single line iterations are cheap. They go on to this share, which makes the error of the
// time step regular, and they follow an exercise boundary, which moves by one node in each.
constexpr double kFinishedOnLine = 0.003;
constexpr int kMostIterationsOnLine = 200;

// Corrections below this are dropped, as numbers near the underflow are slow to compute with.
constexpr double kNothing = 1e-200;

/// The largest sizes of a correction, of the change over the step, and of the solution.
struct Sizes {
  double correction = 0;
  double change = 0;
  double value = 0;
};

/// Adds the correction to `u`. Throws if the solution is no longer finite.
Sizes correct(Block u, ConstBlock correction, ConstBlock start) {
  constexpr Index kWidth = 8;
  constexpr double kOverflow = 1e150;
  std::array<double, kWidth> corrections{};
  std::array<double, kWidth> changes{};
  std::array<double, kWidth> values{};
  for (Index first = 0; first < u.size(); first += kWidth) {
    double* now = u.data + first;
    BSDEKIT_INDEPENDENT
    BSDEKIT_VECTOR_LOOP
    for (Index k = 0; k < kWidth; ++k) {
      const double size = std::abs(correction.data[first + k]);
      now[k] += size < kNothing ? 0.0 : correction.data[first + k];
      const double change = std::abs(now[k] - start.data[first + k]);
      const double value = std::abs(now[k]) < kOverflow ? std::abs(now[k]) : kOverflow;
      corrections[k] = size > corrections[k] ? size : corrections[k];
      changes[k] = change > changes[k] ? change : changes[k];
      values[k] = value > values[k] ? value : values[k];
    }
  }
  const auto largest = [](const auto& lanes) {
    return *std::max_element(lanes.begin(), lanes.end());
  };
  if (largest(values) >= kOverflow) throw Diverged("the values on the grid overflowed");
  return {largest(corrections), largest(changes), largest(values)};
}

}  // namespace

Stepper::Stepper(const Pde& pde, const Mesh& mesh, ConstBlock states, CutCells& walls,
                 Generator& generator)
    : pde_(pde),
      mesh_(mesh),
      states_(states),
      walls_(walls),
      generator_(generator),
      start_(mesh.rows(), pde.components),
      known_(mesh.rows(), pde.components),
      correction_(mesh.rows(), pde.components),
      payoff_(mesh.rows(), pde.american ? pde.components : 0),
      inside_(mesh.rows(), 1),
      continuing_(mesh.rows(), payoff_.cols) {}

void Stepper::step(double late, double early, double last_time, Index taken, Block u, Team& team) {
  const double weight = kImplicit * (late - early);
  copy(u, start_);
  // Slopes change fastest just after a date. Later, old ones do unless an iteration is slow.
  constexpr Index kStepsOnOldSlopes = 4;
  if (taken < kStepsOnOldSlopes || taken % kStepsOnOldSlopes == 0) generator_.relinearise();
  const int iterations = stage(late - weight, weight, start_, u, team);
  // The second stage extrapolates the first, and after a violent one that can take a nonlinear
  // equation to another branch. Such a step ends by the implicit Euler method instead.
  constexpr int kViolent = 4;
  const bool is_violent = iterations >= kViolent && !generator_.is_affine();
  const double share = is_violent ? 1 : (1 - kImplicit) / kImplicit;
  for (Index i = 0; i < u.size(); ++i) {
    known_.data[i] = start_.data[i] + share * (u.data[i] - start_.data[i]);
  }
  stage(last_time, is_violent ? late - early - weight : weight, known_, u, team);
  for (Index c = 0; c < u.cols; ++c) pad(u.columns(c, 1), mesh_.size());
}

void Stepper::set_time(double time, Team& team) {
  generator_.set_time(time, team);
  const bool is_new = stages_++ == 0 || pde_.distance.varies();
  const double* outside = walls_.outside();
  if (is_new) {
    movable_changed_ = true;
    for (Index i = 0; i < mesh_.size(); ++i) inside_.data[i] = outside ? 1 - outside[i] : 1;
  }
  if (!pde_.american || walls_.is_empty() || !(is_new || pde_.payoff.varies())) return;
  Scratch scratch(team.arena());
  const Block x = scratch.block(states_.rows, states_.cols);
  copy(states_, x);
  if (outside != nullptr) stand_in(outside, x);
  evaluate_finite(*pde_.payoff.at(time), "payoff", time, {x}, payoff_, team.arena());
  for (Index i = 0; i < payoff_.size(); ++i) {
    if (inside_.data[i % payoff_.rows] == 0)
      payoff_.data[i] = std::numeric_limits<double>::lowest();
  }
}

bool Stepper::choose_exercise(ConstBlock u, double negligible) {
  Index changed = 0;
  Index matter = 0;
  for (Index c = 0; c < u.cols; ++c) {
    const double* values = u.col(c);
    const double* payoff = payoff_.col(c);
    const double* inside = inside_.data;
    double* residual = correction_.col(c);
    double* continuing = continuing_.col(c);
    BSDEKIT_INDEPENDENT
    for (Index i = 0; i < u.rows; ++i) {
      const double falls = residual[i] < 0 ? 0.0 : inside[i];
      const double continues = values[i] > payoff[i] ? inside[i] : falls;
      const double flip = std::abs(continues - continuing[i]);
      changed += flip > 0 ? 1 : 0;
      matter += flip * std::abs(residual[i]) > negligible ? 1 : 0;
      continuing[i] = continues;
      residual[i] *= continues;
    }
  }
  movable_changed_ |= changed > 0;
  return matter > 0;
}

int Stepper::stage(double time, double weight, ConstBlock known, Block u, Team& team) {
  // Shares of the change over a step and of the solution that are as good as nothing.
  constexpr double kNegligibleChange = 1e-4;
  constexpr double kRounding = 1e-13;
  set_time(time, team);
  walls_.pay(u);
  if (walls_.is_empty()) return 0;
  const bool is_line = mesh_.dimension() == 1;
  bool settled = false;
  bool finished = false;
  int until_settled = 0;
  Sizes sizes;
  for (int iteration = 0;; ++iteration) {
    for (Index i = 0; i < payoff_.size(); ++i) u.data[i] = std::max(u.data[i], payoff_.data[i]);
    if (finished && !pde_.american) break;
    if (iteration >= (finished && is_line ? kMostIterationsOnLine : kMostIterations)) break;
    if (iteration >= kFewestIterations && !settled) generator_.relinearise();

    find_residual(weight, known, u, team);
    if (pde_.american && !choose_exercise(u, kNegligibleChange * sizes.change) && finished) break;
    generator_.solve(weight, pde_.american ? continuing_ : inside_,
                     std::exchange(movable_changed_, false), iteration == 0 ? u : Block(),
                     correction_, team);
    until_settled += settled ? 0 : 1;
    sizes = correct(u, correction_, start_);
    const auto is_below = [&](double share) {
      const double bound = share * sizes.change + kRounding * sizes.value + kNothing;
      return generator_.solves_exactly() ||
             (iteration + 1 >= kFewestIterations && sizes.correction <= bound);
    };
    settled = is_below(kSettled);
    finished = is_line ? is_below(kFinishedOnLine) : settled;
  }
  unsettled_ += settled ? 0 : 1;
  return until_settled;
}

void Stepper::find_residual(double weight, ConstBlock known, ConstBlock u, Team& team) {
  generator_.evaluate(u, correction_, team);
  for (Index c = 0; c < u.cols; ++c) {
    double* residual = correction_.col(c);
    const double* target = known.col(c);
    const double* values = u.col(c);
    const double* inside = inside_.data;
    BSDEKIT_INDEPENDENT
    for (Index i = 0; i < u.rows; ++i) {
      residual[i] = inside[i] > 0 ? target[i] - values[i] + weight * residual[i] : 0.0;
    }
  }
}

}  // namespace bsdekit::grid
