#include "bsdekit/forward/crossing.hpp"

#include <algorithm>
#include <cmath>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {
namespace {

// Beyond this exponent no path touches.
constexpr double kOutOfReach = 30;
// In standard deviations of a step. A wall that is further away is not reached by noise.
constexpr double kLongestReach = 20;

/// The distances and their gradients in the coordinates.
void slopes_at(const Crossing& crossing, Points x, Block out, Arena& arena) {
  const Index sides = crossing.middle.sides;
  crossing.slopes->evaluate({x.states}, out, arena);
  const Block gradients = out.columns(sides, out.cols - sides);
  if (!std::isfinite(flat(gradients).sum())) {
    flat(gradients) = flat(gradients).isFinite().select(flat(gradients), 0.0);
  }
  for (Index j = 0; x.states.data != x.coordinates.data && j < sides; ++j) {
    flat(gradients.columns(j * x.states.cols, x.states.cols)) *= flat(x.states);
  }
}

void sum_of_products(ConstBlock a, ConstBlock b, Block out) {
  flat(out) = column(a, 0) * column(b, 0);
  for (Index k = 1; k < a.cols; ++k) flat(out) += column(a, k) * column(b, k);
}

/// to = from + amounts * direction, in the coordinates.
void slide(const Forward& forward, Points from, ConstBlock amounts, ConstBlock direction,
           Points to) {
  for (Index k = 0; k < direction.cols; ++k) {
    column(to.coordinates, k) = column(from.coordinates, k) + flat(amounts) * column(direction, k);
  }
  forward.update_states(to);
}

/// One block on its way through `Crossing::apply`.
class Bridges {
 public:
  Bridges(const Crossing& crossing, const Forward& forward, Index step, Index rows,
          Scratch& scratch, Arena& arena)
      : crossing_(crossing),
        forward_(forward),
        step_(step),
        rows_(rows),
        sides_(crossing.middle.sides),
        arena_(arena),
        first_(scratch.block(rows, sides_)),
        last_(scratch.block(rows, sides_)),
        leaves_(scratch.block(rows, 1)),
        exponents_(scratch.block(rows, sides_)),
        table_(scratch.block(rows, sides_ * (1 + forward.dimension()))),
        base_(forward.make_points(scratch, rows)),
        side_(scratch.array<Index>(rows)),
        z_(scratch.block(rows, forward.noise_dimension())),
        deviation_(scratch.block(rows, 1)) {}

  /// The base point is the middle of the chord, or just before the place where that leaves.
  void measure(Points from, Points to) {
    crossing_.start.measure(from.states, first_, arena_);
    crossing_.end.measure(to.states, last_, arena_);
    std::fill_n(side_, rows_, 0);
    flat(leaves_).setConstant(2);
    for (Index j = 0; j < sides_; ++j) {
      for (Index i = 0; i < rows_; ++i) {
        const double first = first_.col(j)[i];
        const double last = last_.col(j)[i];
        const double share = first <= 0 ? 0 : (last <= 0 ? first / (first - last) : 2);
        side_[i] = share < leaves_.data[i] ? j : side_[i];
        leaves_.data[i] = std::min(leaves_.data[i], share);
      }
    }
    Scratch scratch(arena_);
    const Block shares = scratch.block(rows_, 1);
    const Block chord = scratch.block(rows_, forward_.dimension());
    flat(shares) = (flat(leaves_) > 1).select(0.5, 0.9 * flat(leaves_));
    flat(chord) = flat(to.coordinates) - flat(from.coordinates);
    slide(forward_, from, shares, chord, base_);
  }

  /// Gives each side its exponent, and each row its likeliest side. Returns whether any may touch.
  bool compare_sides() {
    slopes_at(crossing_, base_, table_, arena_);
    const double duration = forward_.step_size(step_);
    for (Index j = 0; j < sides_; ++j) {
      forward_.to_z(step_, base_, gradient(j), z_, arena_);
      sum_of_products(z_, z_, deviation_);
      column(exponents_, j) = (2 * column(first_, j).max(0.0) * column(last_, j).max(0.0) /
                               (duration * flat(deviation_) + 1e-290))
                                  .min(4 * kOutOfReach);
      for (Index i = 0; j > 0 && i < rows_; ++i) {
        if (stays(i) && exponents_.col(j)[i] < exponents_.col(side_[i])[i]) side_[i] = j;
      }
    }
    return flat(exponents_).minCoeff() < kOutOfReach || flat(leaves_).minCoeff() <= 1;
  }

  /// Follows the noise from the base point to the wall, by the midpoint rule, and goes on by more
  /// than that rule's error. A value that is only right on or outside the wall then does.
  void project(Points from, Points to, Points touch) {
    Scratch scratch(arena_);
    const auto one = [&] { return scratch.block(rows_, 1); };
    const Block distance = one();
    const Block reach = one();
    const Block amounts = one();
    const Block slope = one();
    const Block variance = one();
    const Block direction = scratch.block(rows_, forward_.dimension());
    const Block own = scratch.block(rows_, forward_.dimension());
    const Block later_z = scratch.block(rows_, z_.cols);
    const double root = std::sqrt(forward_.step_size(step_));
    own_volatility(base_, own, z_, deviation_);
    flat(deviation_) = flat(deviation_).sqrt();
    for (Index i = 0; i < rows_; ++i) {
      const double way = table_.col(side_[i])[i];
      const bool near = exponents_.col(side_[i])[i] < kOutOfReach && leaves_.data[i] > 0 &&
                        std::abs(way) < kLongestReach * root * deviation_.data[i];
      distance.data[i] = near ? way : 0;
      deviation_.data[i] = near ? 1 / deviation_.data[i] : 0;
    }
    for (Index k = 0; k < z_.cols; ++k) column(z_, k) *= flat(deviation_);
    forward_.displace(step_, base_, z_, direction, arena_);
    flat(reach) = flat(distance) * flat(deviation_);
    flat(amounts) = -0.5 * flat(reach);
    slide(forward_, base_, amounts, direction, touch);

    slopes_at(crossing_, touch, table_, arena_);
    own_volatility(touch, own, later_z, variance);
    sum_of_products(own, direction, slope);
    flat(amounts) = flat(reach) / (flat(slope) * flat(deviation_)).max(0.5).min(2.0);
    flat(amounts) = -flat(amounts) - 1e-6 * root -
                    (flat(amounts) - flat(reach)).square() / (flat(reach).abs() + 1e-290);
    slide(forward_, base_, amounts, direction, touch);
    for (Index i = 0; i < rows_; ++i) {
      const double inverse = deviation_.data[i];
      if (inverse > 0) {
        exponents_.col(side_[i])[i] /= std::clamp(variance.data[i] * inverse * inverse, 0.25, 4.0);
      } else {
        copy_row(leaves_.data[i] > 0 ? to : from, touch, i);
      }
    }
  }

  /// No path touches a wall where it lies beyond a reflecting one.
  void spare_unreachable(Points touch) {
    Scratch scratch(arena_);
    const Block distances = scratch.block(rows_, sides_);
    const double slack = 1e-3 * std::sqrt(forward_.step_size(step_));
    forward_.confine(touch);
    crossing_.middle.measure(touch.states, distances, arena_);
    for (Index i = 0; i < rows_; ++i) {
      const Index side = side_[i];
      if (stays(i) && distances.col(side)[i] * deviation_.data[i] > slack) {
        exponents_.col(side)[i] = 2 * kOutOfReach;
      }
    }
  }

  void conclude(ConstBlock increments, Points from, Points to, const Survival& out) {
    Scratch scratch(arena_);
    const Block exits = scratch.block(rows_, 1);
    const Block along = scratch.block(rows_, 1);
    const Block rest = scratch.block(rows_, 1);
    flat(exponents_) = (flat(exponents_) < kOutOfReach).select(-flat(exponents_), -100.0);
    exponentials(exponents_.data, exponents_.size(), exponents_.data);
    for (Index j = 0; j < sides_; ++j) flat(out.chance) *= 1 - column(exponents_, j);
    flat(exits) = 1 - flat(out.chance);
    time_exits(out.lived);
    pay(exits, out);

    // Across the wall, the path goes on from there to its end. Along it, for the rest of the step.
    sum_of_products(z_, increments, along);
    flat(rest) = 1 - flat(out.lived);
    for (Index i = 0; i < rows_; ++i) {
      along.data[i] = last_.col(side_[i])[i] * deviation_.data[i] - rest.data[i] * along.data[i];
      if (!stays(i)) copy_row(from, to, i);
    }
    for (Index k = 0; k < z_.cols; ++k) {
      column(out.overshoot, k) =
          flat(exits) * (flat(rest) * column(increments, k) + flat(along) * column(z_, k));
    }
  }

 private:
  [[nodiscard]] bool stays(Index row) const { return leaves_.data[row] > 1; }
  [[nodiscard]] Block gradient(Index side) const {
    return table_.columns(sides_ + (side * forward_.dimension()), forward_.dimension());
  }

  static void copy_row(Points from, Points to, Index row) {
    for (Index k = 0; k < to.states.cols; ++k) {
      to.coordinates.col(k)[row] = from.coordinates.col(k)[row];
      to.states.col(k)[row] = from.states.col(k)[row];
    }
  }

  /// A bridge between the distances a and b, in deviations of a step, touches after a R(a + b) of
  /// it in the mean. R is Mills's ratio, here by Boyd's bound, which is within 1.2%.
  void time_exits(Block lived) const {
    constexpr double kPi = 3.141592653589793;
    const double root = std::sqrt(forward_.step_size(step_));
    for (Index i = 0; i < rows_; ++i) {
      const double a = first_.col(side_[i])[i] * deviation_.data[i] / root;
      const double sum = a + std::abs(last_.col(side_[i])[i]) * deviation_.data[i] / root;
      const double bridged = a * kPi / ((kPi - 1) * sum + std::sqrt(sum * sum + 2 * kPi));
      lived.data[i] = deviation_.data[i] > 0 ? bridged : (stays(i) ? 0.5 : leaves_.data[i]);
    }
  }

  /// The value is linear in time over the step.
  void pay(ConstBlock exits, const Survival& out) const {
    const auto& [start, middle, end, slopes] = crossing_;
    middle.pay(out.touch.states, exits, out.paid, arena_);
    if (start.value == end.value && start.payoff == end.payoff) return;
    Scratch scratch(arena_);
    const Block early = scratch.block(rows_, out.paid.cols);
    const Block rise = scratch.block(rows_, out.paid.cols);
    start.worth(out.touch.states, early, arena_);
    end.worth(out.touch.states, rise, arena_);
    for (Index c = 0; c < rise.cols; ++c) {
      column(rise, c) =
          flat(exits) * (flat(out.lived) - 0.5) * (column(rise, c) - column(early, c));
    }
    flat(out.paid) += flat(rise).isFinite().select(flat(rise), 0.0);
  }

  /// For each row's own side, from the table: the gradient, its z, and the square of that.
  void own_volatility(Points x, Block own, Block z, Block square) const {
    for (Index k = 0; k < own.cols; ++k) {
      for (Index i = 0; i < rows_; ++i) own.col(k)[i] = gradient(side_[i]).col(k)[i];
    }
    forward_.to_z(step_, x, own, z, arena_);
    sum_of_products(z, z, square);
  }

  const Crossing& crossing_;
  const Forward& forward_;
  Index step_;
  Index rows_;
  Index sides_;
  Arena& arena_;
  /// The distances at both ends.
  Block first_;
  Block last_;
  /// The share of the chord that lies inside. More than one if all of it does.
  Block leaves_;
  Block exponents_;
  Block table_;
  Points base_;
  Index* side_;
  /// After `project`: the unit normal in the noises, and one over the distance's volatility. Both
  /// are zero for rows that no noise takes to the wall.
  Block z_;
  Block deviation_;
};

}  // namespace

Survival Survival::make(const Forward& forward, Index components, Scratch& scratch, Index rows) {
  return {scratch.block(rows, 1), scratch.block(rows, components), scratch.block(rows, 1),
          scratch.block(rows, forward.noise_dimension()), forward.make_points(scratch, rows)};
}

void Survival::mix(Block value) const {
  if (chance.cols == 0) return;
  scale_rows(value, chance);
  flat(value) += flat(paid);
}

void Survival::take(ConstBlock flags, const Survival& other) const {
  copy_rows(flags, other.chance, chance);
  copy_rows(flags, other.paid, paid);
  copy_rows(flags, other.lived, lived);
  copy_rows(flags, other.overshoot, overshoot);
  copy_rows(flags, other.touch.states, touch.states);
}

bool Crossing::thread_safe() const {
  return start.thread_safe() && middle.thread_safe() && end.thread_safe() && slopes->thread_safe();
}

void Crossing::apply(const Forward& forward, Index step, ConstBlock increments, Points from,
                     Points to, const Survival& out, Arena& arena) const {
  Scratch scratch(arena);
  Bridges bridges(*this, forward, step, increments.rows, scratch, arena);
  flat(out.chance).setOnes();
  bridges.measure(from, to);
  if (bridges.compare_sides()) {
    bridges.project(from, to, out.touch);
    if (forward.is_confined()) bridges.spare_unreachable(out.touch);
    bridges.conclude(increments, from, to, out);
    return;
  }
  flat(out.paid).setZero();
  flat(out.lived).setZero();
  flat(out.overshoot).setZero();
  flat(out.touch.states) = flat(to.states);
}

}  // namespace bsdekit
