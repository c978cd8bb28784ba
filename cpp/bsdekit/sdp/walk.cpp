#include "bsdekit/sdp/walk.hpp"

#include <algorithm>
#include <cmath>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"

namespace bsdekit {
namespace {

// With more noises, differences of xi would cost more than a turned last step gains.
constexpr Index kMostDifferences = 32;

Index step_draws(const Forward& forward) {
  return forward.noise_dimension() + forward.extra_draws();
}

/// Stops the live paths whose payoff beats continuing, and pays them. `gain` is what this step adds
/// to the response if a path goes on.
void exercise(const double* payoff, const double* q, const double* gain, Index rows, double* alive,
              double* response) {
  for (Index i = 0; i < rows; ++i) {
    const double stops = payoff[i] > q[i] + gain[i] ? alive[i] : 0.0;
    response[i] += stops * payoff[i];
    alive[i] -= stops;
  }
}

/// The unit vector along which the rows of z mostly lie, or nothing. It takes the power method.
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

void widen_range(ConstBlock responses, Index count, Index first_column, Sums& sums) {
  for (Index k = 0; k < responses.cols; ++k) {
    const auto values = column(responses, k).head(count);
    sums.low[first_column + k] = std::min(sums.low[first_column + k], values.minCoeff());
    sums.high[first_column + k] = std::max(sums.high[first_column + k], values.maxCoeff());
  }
}

void add_means(ConstBlock weights, ConstBlock response, ConstBlock end_value, Index count,
               double* totals) {
  const auto add = [&](const auto& factors) {
    totals[0] += factors.sum();
    totals[1] += (factors * flat(response).head(count)).sum();
    totals[2] += (factors * flat(end_value).head(count)).sum();
  };
  if (weights.cols > 0) return add(flat(weights).head(count));
  add(Eigen::ArrayXd::Ones(count));
}

}  // namespace

Index Cloud::sum_count() const {
  Index count = 3;
  for (const Target& target : targets) count += target.basis->sum_count(target.count);
  return count;
}

// A chunk is long enough to outweigh clearing and merging its sums, and there are at most 256.
Index Cloud::chunk_size() const {
  Index least = std::max(std::clamp<Index>(samples / 8, 512, 4096), (samples + 255) / 256);
  for (const Target& target : targets) least = std::max(least, 8 * target.basis->piece_count());
  Index size = kRowMultiple;
  while (size < least) size *= 2;
  return size;
}

Walk::Walk(const Problem& problem, const Scheme& scheme, const std::vector<Station>& stations,
           Index step, const Cloud& cloud, Arena& arena)
    : problem_(problem),
      forward_(*problem.forward),
      stations_(stations),
      cloud_(cloud),
      step_(step),
      end_(segment_end(step, scheme.segment, forward_.steps())),
      variance_reduction_(scheme.variance_reduction),
      thread_safe_(forward_.thread_safe() &&
                   (end_ < forward_.steps() || problem.terminal->thread_safe())),
      stream_(scheme.sampling, scheme.seed, step, cloud.index,
              problem.start->draws() + length() * step_draws(forward_)) {
  for (const Target& target : cloud.targets) thread_safe_ &= target.basis->thread_safe();
  for (Index j = step + 1; j <= end_; ++j) {
    const auto& [estimate, driver, payoff] = stations[j];
    thread_safe_ &= (!estimate || estimate->thread_safe()) && bsdekit::thread_safe(driver) &&
                    bsdekit::thread_safe(payoff);
  }
  const Index noises = forward_.noise_dimension();
  const bool sobol = scheme.sampling == Sampling::kSobol;
  const bool orient = sobol && noises > 1;
  std::vector<double> direction;
  if (stations_[step + 1].estimate || (orient && noises <= kMostDifferences)) {
    Scratch scratch(arena);
    const Block z = survey(scratch, arena);
    if (stations_[step + 1].estimate) largest_guess_ = 3 * flat(z).abs().maxCoeff();
    if (orient) direction = main_direction(z);
  }
  if (cloud.paired) stream_.fold();
  if (!direction.empty()) stream_.orient(direction);
  // On a longer segment the weights would only add to the noise of the later increments.
  if (sobol && variance_reduction_ && length() == 1) stretch(direction);
}

// What the control variates leave of a response grows like the square of the increment, so the
// error of Sobol points comes from their few outermost ones. Weights damp those: in one dimension
// the error falls about fivefold. Along one direction a global fit gains as much again from wider
// starts.
void Walk::stretch(const std::vector<double>& direction) {
  const auto axes = static_cast<double>(direction.empty() ? forward_.noise_dimension() : 1);
  if (axes <= 3) increment_stretch_ = {1 + 0.4 / axes, direction};
  const auto is_global = [](const Target& target) { return target.basis->fits_gradient(); };
  if (axes == 1 && std::all_of(cloud_.targets.begin(), cloud_.targets.end(), is_global)) {
    start_stretch_ = {1.25, direction};
  }
}

Block Walk::survey(Scratch& scratch, Arena& arena) const {
  const Index noises = forward_.noise_dimension();
  const EstimatePtr& next = stations_[step_ + 1].estimate;
  const Index rows = next && noises <= 8 ? 256 : 64;
  const Points points = forward_.make_points(scratch, rows);
  const Block fitted = scratch.block(rows, 1 + noises);
  const Stream stream(Sampling::kRandom, 0, step_, kSurveyCloud, 0);
  problem_.start->draw(next ? step_ + 1 : step_, {stream}, points.coordinates, arena);
  forward_.update_states(points);
  if (next) {
    next->evaluate(forward_, points, fitted, arena);
    return fitted.columns(1, noises);
  }
  const Points moved = forward_.make_points(scratch, rows);
  const Block draws = scratch.block(rows, step_draws(forward_));
  for (Index k = 0; k <= noises; ++k) {
    flat(draws).setZero();
    if (k > 0) column(draws, k - 1).setConstant(std::sqrt(forward_.step_size(step_)) / 4);
    forward_.advance(step_, draws.columns(0, noises), draws.columns(noises, draws.cols - noises),
                     points, moved, arena);
    terminal_value(moved, fitted.columns(k, 1), arena);
    if (k > 0) column(fitted, k) -= column(fitted, 0);
  }
  return fitted.columns(1, noises);
}

Index Walk::block_rows() const {
  const Index width = std::max(forward_.dimension(), forward_.noise_dimension());
  if (!thread_safe_) return width <= 32 ? 4096 : 1024;
  const Index rows = width <= 8 ? 256 : (width <= 32 ? 128 : 64);
  return cloud_.paired ? 2 * rows : rows;
}

void Walk::terminal_value(Points points, Block value, Arena& arena) const {
  const double time = forward_.time(end_);
  evaluate_finite(*problem_.terminal, "terminal", time, {points.states}, value, arena);
  if (const CallbackPtr& payoff = stations_[end_].payoff) {
    Scratch scratch(arena);
    const Block floor = scratch.block(value.rows, 1);
    evaluate_finite(*payoff, "payoff", time, {points.states}, floor, arena);
    flat(value) = flat(value).max(flat(floor));
  }
}

void Walk::follow(Index first, Points points, Block response, Block end_value, Arena& arena) const {
  if (end_ == forward_.steps()) {
    terminal_value(points, response, arena);
    flat(end_value) = flat(response);
    return;
  }

  const Index rows = response.rows;
  const Index noises = forward_.noise_dimension();
  Index dimension = problem_.start->draws() + step_draws(forward_);
  Scratch scratch(arena);
  const Block increments = scratch.block(rows, noises);
  const Block extra = scratch.block(rows, forward_.extra_draws());
  const Block fitted = scratch.block(rows, 1 + noises);
  const Block q = fitted.columns(0, 1);
  const Block z = fitted.columns(1, noises);
  const Block gain = scratch.block(rows, 1);
  const Block floor = scratch.block(rows, 1);
  const Block alive = scratch.block(rows, 1);
  if (problem_.payoff) flat(alive).setOnes();
  flat(response).setZero();
  for (Index j = step_ + 1; j <= end_; ++j) {
    const auto& [estimate, driver, payoff] = stations_[j];
    const double time = forward_.time(j);
    estimate->evaluate(forward_, points, fitted, arena);
    if (driver) {
      evaluate_finite(*driver, "driver", time, {points.states, q, z}, gain, arena);
      flat(gain) *= forward_.step_size(j);
    } else {
      flat(gain).setZero();
    }
    if (payoff) {
      evaluate_finite(*payoff, "payoff", time, {points.states}, floor, arena);
      exercise(floor.data, q.data, gain.data, rows, alive.data, response.data);
    }
    if (j == end_) {
      flat(end_value) = flat(q);
      flat(gain) += flat(q);
    } else {
      stream_.normals(dimension, first, increments, std::sqrt(forward_.step_size(j)));
      stream_.normals(dimension + noises, first, extra);
      dimension += step_draws(forward_);
      for (Index k = 0; variance_reduction_ && k < noises; ++k) {
        flat(gain) -= column(z, k).max(-largest_guess_).min(largest_guess_) * column(increments, k);
      }
      forward_.advance(j, increments, extra, points, points, arena);
    }
    if (problem_.payoff) flat(gain) *= flat(alive);
    flat(response) += flat(gain);
  }
}

void Walk::walk(Index first, Points start, ConstBlock increments, Block response, Block end_value,
                Block odd, Arena& arena) const {
  const Index rows = response.rows;
  Scratch scratch(arena);
  const Points points = forward_.make_points(scratch, rows);
  const Block extra = scratch.block(rows, forward_.extra_draws());
  stream_.normals(increments.cols + problem_.start->draws(), first, extra);
  if (!cloud_.paired) {
    forward_.advance(step_, increments, extra, start, points, arena);
    return follow(first, points, response, end_value, arena);
  }
  const Points mirrored = forward_.make_points(scratch, rows);
  const Block other_end = scratch.block(rows, 1);
  forward_.advance_pair(step_, increments, extra, start, points, mirrored, arena);
  follow(first, points, response, end_value, arena);
  follow(first, mirrored, odd, other_end, arena);
  flat(end_value) = (flat(end_value) + flat(other_end)) * 0.5;
  flat(odd) = (flat(response) - flat(odd)) * 0.5;
  flat(response) -= flat(odd);
}

void Walk::responses(const Observations& plain, ConstBlock odd, ConstBlock increments, Block out,
                     Arena& arena) const {
  const Points start = plain.points;
  const ConstBlock response = plain.responses;
  const double rate = 1 / forward_.step_size(step_);
  if (!variance_reduction_) {
    column(out, 0) = flat(response);
    for (Index k = 0; k < increments.cols; ++k) {
      column(out, 1 + k) = flat(response) * column(increments, k) * rate;
    }
    return;
  }
  // Any guesses that depend on the start alone leave the conditional expectations as they are.
  if (const EstimatePtr& next = stations_[step_ + 1].estimate) {
    next->evaluate(forward_, start, out, arena);
    // A fit passes through a lone sample in a tail, whose wild guess would return amplified.
    auto z = flat(out.columns(1, increments.cols));
    z = z.max(-largest_guess_).min(largest_guess_);
  } else {
    flat(out).setZero();
    problem_.terminal->evaluate({start.states}, out.columns(0, 1), arena);
    column(out, 0) = column(out, 0).isFinite().select(column(out, 0), 0.0);
  }
  Scratch scratch(arena);
  auto for_q = flat(scratch.block(out.rows, 1));
  auto for_z = flat(scratch.block(out.rows, 1));
  for_q = flat(response) - column(out, 0);
  for_z = for_q;
  if (odd.cols > 0) for_z = flat(odd);
  for (Index k = 0; k < increments.cols; ++k) for_z -= column(out, 1 + k) * column(increments, k);
  if (odd.cols == 0) for_q = for_z;
  if (plain.weights.cols > 0) {
    for_q *= flat(plain.weights);
    for_z *= flat(plain.weights);
  }
  column(out, 0) += for_q;
  for (Index k = 0; k < increments.cols; ++k) {
    column(out, 1 + k) += for_z * column(increments, k) * rate;
  }
}

void Walk::add(Index first, Index count, Sums& sums, Arena& arena) const {
  first = cloud_.observations(first);
  count = cloud_.observations(count);
  const Index rows = round_up(count, kRowMultiple);
  const Index noises = forward_.noise_dimension();
  Scratch scratch(arena);
  const Block increments = scratch.block(rows, noises);
  const Points start = forward_.make_points(scratch, rows);
  const Block response = scratch.block(rows, 1);
  const Block end_value = scratch.block(rows, 1);
  const Block weights =
      scratch.block(rows, increment_stretch_.acts() || start_stretch_.acts() ? 1 : 0);
  const double deviation = std::sqrt(forward_.step_size(step_));
  flat(weights).setZero();
  stream_.normals(0, first, increments, deviation);
  increment_stretch_.apply(deviation, increments, weights, arena);
  const Index total = cloud_.paired ? cloud_.observations(cloud_.samples) : 0;
  problem_.start->draw(step_, {stream_, noises, first, &start_stretch_, weights, total},
                       start.coordinates, arena);
  exponentials(weights.data, weights.size(), weights.data);
  forward_.update_states(start);
  const Block odd = scratch.block(rows, cloud_.paired ? 1 : 0);
  walk(first, start, increments, response, end_value, odd, arena);

  Block all;
  double* totals = sums.totals.data();
  for (const Target& target : cloud_.targets) {
    Observations observations{start, response, {}, weights, count, cloud_.samples / 2 - first};
    if (target.basis->fits_gradient()) {
      const Block displacements = scratch.block(rows, forward_.dimension());
      forward_.displace(step_, start, increments, displacements, arena);
      observations.displacements = displacements;
      if (target.first == 0) widen_range(response, count, 0, sums);
    } else {
      if (all.data == nullptr) {
        all = scratch.block(rows, 1 + noises);
        responses(observations, odd, increments, all, arena);
      }
      observations.responses = all.columns(target.first, target.count);
      widen_range(observations.responses, count, target.first, sums);
    }
    target.basis->accumulate(observations, totals, arena);
    totals += target.basis->sum_count(target.count);
  }
  add_means(weights, response, end_value, count, totals);
}

}  // namespace bsdekit
