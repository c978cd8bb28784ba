#include <optional>
#include <utility>

#include "bsdekit/grid/survey.hpp"

namespace bsdekit::grid {
namespace {

using StateBox = std::vector<Interval>;

// The boxes that are followed hold paths without noise, those within one standard deviation, and
// then those of each width of domain.
constexpr std::size_t kBoxes = 5;
constexpr std::size_t kFirstDomain = 2;
// A box is probed at its corners, and at the middle of its edges, of its faces and of itself.
constexpr Index kAcross = 3;
// On a logarithmic scale no domain goes further from the start. Squares of states stay finite.
constexpr double kFurthestLogarithm = 50;

/// (exp(rate time) - 1) / rate, for a rate of either sign or zero.
double integrated_growth(double rate, double time) {
  return std::abs(rate * time) < 1e-9 ? time : std::expm1(rate * time) / rate;
}

/// The motion of one face of a box, on its scale and in the outward direction.
struct FaceMotion {
  /// The fastest on the face, and that at its middle.
  double speed = -kInfinity;
  double middle_speed = 0;
  double variance = 0;
  /// What jumps add to the speed and to the variance.
  double jump_speed = 0;
  double jump_variance = 0;
  bool jumps_outward = false;
};

using BoxMotion = std::vector<std::array<FaceMotion, 2>>;

/// A state has landed below the range of a logarithmic scale.
struct BelowScale {
  Index axis;
  double state;
};

/// Follows the boxes forward in time.
///
/// Each face keeps a distance from the same face of the box without noise. Its square grows like
/// the variance of an Ornstein-Uhlenbeck process with the local drift and volatility, which is
/// exact for Gaussian processes and errs on the wide side for others.
class PathFollower {
 public:
  PathFollower(const Pde& pde, const Coverage& coverage, const std::vector<Scale>& scales,
               Team& team)
      : pde_(pde), coverage_(coverage), team_(team), dimension_(pde.dimension()) {
    found_.extents.resize(dimension_);
    found_.is_still.assign(dimension_, true);
    drifts_.assign(dimension_, false);
    for (Index k = 0; k < dimension_; ++k) {
      Extent& extent = found_.extents[k];
      extent.scale = scales[k];
      extent.start = coverage.start[k];
      extent.limits = extent.range = {pde.dynamics.range.low[k], pde.dynamics.range.high[k]};
    }
    boxes_.fill(coverage.start);
    deviations_ = {0, 1, coverage.deviations[0], coverage.deviations[1], coverage.deviations[2]};
  }

  /// Returns nothing if a scale has to change first, as `below()` then says.
  std::optional<Survey> follow() {
    constexpr double kSteps = 16;
    stop_at_zero();
    record(0);
    for (std::size_t j = 0; j < pde_.dates.size() && !below_; ++j) {
      const Date& date = pde_.dates[j];
      if (j + 1 == pde_.dates.size()) break;
      pass(date);
      // The noise acts fastest at first, so the steps are even in the root of the time.
      const double first = std::sqrt(date.time / pde_.horizon());
      const double last = std::sqrt(pde_.dates[j + 1].time / pde_.horizon());
      const auto count = static_cast<Index>(std::ceil(kSteps * (last - first)));
      const auto time = [&](Index step) {
        const double root = first + (last - first) * static_cast<double>(step) / count;
        return pde_.horizon() * root * root;
      };
      for (Index step = 0; step < count && !below_; ++step) advance(time(step), time(step + 1));
    }
    if (!below_) include_far_jumps();
    if (below_) return std::nullopt;
    add_margins();
    return found_;
  }

  [[nodiscard]] const BelowScale& below() const { return *below_; }  // NOLINT
  [[nodiscard]] double deviation(Index k) const { return found_.extents[k].deviation; }

 private:
  [[nodiscard]] double scaled(Index k, double x) const { return found_.extents[k].scale.of(x); }

  Block line_through(const StateBox& box, Scratch& scratch) const {
    const Block points = scratch.block(kRowMultiple, dimension_);
    for (Index k = 0; k < dimension_; ++k) {
      fill(points.columns(k, 1), (box[k].low + box[k].high) / 2);
    }
    return points;
  }

  /// Makes zero a limit of each coordinate that has no noise there, and no drift beyond it.
  void stop_at_zero() {
    for (Index k = 0; k < dimension_; ++k) {
      Extent& extent = found_.extents[k];
      if (extent.scale.logarithmic) extent.limits.low = std::max(extent.limits.low, 0.0);
      if (extent.scale.logarithmic || extent.limits.low > 0 || coverage_.start[k].low < 0) continue;
      Scratch scratch(team_.arena());
      const Block points = line_through(coverage_.start, scratch);
      points.col(k)[1] = 0;
      points.col(k)[2] = points.col(k)[0] == 0 ? 1e-3 : points.col(k)[0];
      const Probe at(pde_, pde_.horizon() / 2, points, scratch, team_.arena());
      if (at.volatility(k, 1) == 0 && at.volatility(k, 2) > 0 && at.drift.col(k)[1] >= 0) {
        extent.limits.low = 0;
        extent.degenerates_at_zero = true;
        if (at.drift.col(k)[1] == 0) extent.marks.atoms.push_back(0);
      }
    }
  }

  /// Whether a path can go on outwards from a point.
  static bool is_passable(const Probe& at, Index k, Index row, int side) {
    const double volatility = at.volatility(k, row);
    const double speed = outward(side) * at.drift.col(k)[row];
    return std::isfinite(volatility + speed) && (volatility > 0 || speed >= 0);
  }

  /// Finds a natural boundary, where the coefficients end or the noise does, by repeated section.
  void stop_at_boundaries(double time) {
    constexpr int kSections = 9;
    const StateBox& widest = boxes_.back();
    Scratch scratch(team_.arena());
    const Block ends = line_through(boxes_[0], scratch);
    for (Index row = 0; row < 2 * dimension_; ++row) {
      ends.col(row / 2)[row + 1] = widest[row / 2][row % 2];
    }
    const Probe at_ends(pde_, time, ends, scratch, team_.arena());
    for (Index row = 0; row < 2 * dimension_; ++row) {
      const Index k = row / 2;
      const int side = static_cast<int>(row % 2);
      Interval& limits = found_.extents[k].limits;
      const bool is_noisy = at_ends.volatility(k, 0) > 0;
      const bool is_defined = std::isfinite(at_ends.volatility(k, row + 1));
      if (widest[k][side] == limits[side] || is_passable(at_ends, k, row + 1, side)) continue;
      if (is_defined && !is_noisy) continue;
      Interval bracket{ends.col(k)[0], widest[k][side]};
      for (int section = 0; section < kSections; ++section) {
        Scratch own(team_.arena());
        const Block points = line_through(boxes_[0], own);
        for (Index i = 0; i < points.rows; ++i) {
          points.col(k)[i] = bracket.low + bracket.length() * static_cast<double>(i) / 63;
        }
        const Probe at(pde_, time, points, own, team_.arena());
        Index last = 0;
        while (last < points.rows - 2 && is_passable(at, k, last + 1, side)) ++last;
        bracket = {points.col(k)[last], points.col(k)[last + 1]};
      }
      limits[side] = bracket.low;
      for (StateBox& box : boxes_) box[k][side] = limits.clamp(box[k][side]);
    }
  }

  /// Calls `visit(k, side, row, is_middle)` for the points of a box's lattice on each face.
  template <class Visit>
  void on_faces(const Visit& visit) const {
    const Index total = power(kAcross, dimension_);
    for (Index k = 0, stride = 1; k < dimension_; ++k, stride *= kAcross) {
      for (Index row = 0; row < total; ++row) {
        const Index place = row / stride % kAcross;
        if (place == 1) continue;
        visit(k, place == 0 ? 0 : 1, row, row - (place - 1) * stride == total / 2);
      }
    }
  }

  BoxMotion motion_of(const StateBox& box, double time) {
    Scratch scratch(team_.arena());
    const Block points = lattice_in(box, found_.extents, kAcross, scratch);
    const Probe at(pde_, time, points, scratch, team_.arena());
    BoxMotion motion(dimension_);
    on_faces([&](Index k, int side, Index row, bool is_middle) {
      const Scale& scale = found_.extents[k].scale;
      const double slope = scale.slope(at.x.col(k)[row]);
      double variance = std::pow(at.volatility(k, row) * slope, 2);
      double speed = at.drift.col(k)[row] * slope - (scale.logarithmic ? variance / 2 : 0);
      if (!std::isfinite(speed + variance)) speed = variance = 0;
      if (speed != 0) drifts_[k] = true;
      if (variance > 0) found_.extents[k].is_noisy = true;
      if (speed != 0 || variance > 0) found_.is_still[k] = false;
      FaceMotion& face = motion[k][side];
      face.speed = std::max(face.speed, outward(side) * speed);
      face.variance = std::max(face.variance, variance);
      if (is_middle) face.middle_speed = outward(side) * speed;
    });
    for (std::size_t s = 0; s < pde_.jumps.size() && !at.is_empty; ++s) {
      add_jumps(s, at.x, time, motion);
    }
    return motion;
  }

  /// Frequent jumps act like a drift and a diffusion. Rare ones leave the bulk of the paths alone.
  void add_jumps(std::size_t source, ConstBlock x, double time, BoxMotion& motion) {
    const Quadrature& quadrature = coverage_.quadratures[source];
    const CallbackPtr size = pde_.jumps[source].size.at(time);
    Scratch scratch(team_.arena());
    const Block rates = scratch.block(x.rows, 1);
    pde_.jumps[source].rate.at(time)->evaluate({x}, rates, team_.arena());
    zero_non_finite(rates);
    for (Index point = 0; point < quadrature.size(); ++point) {
      Scratch own(team_.arena());
      const Block after = landed(*size, x, quadrature, point, own, team_.arena());
      on_faces([&](Index k, int side, Index row, bool is_middle) {
        const double rate = rates.data[row];
        if (!is_middle || !(rate > 0) || !fits_scale(k, after.col(k)[row])) return;
        const double move =
            outward(side) * (scaled(k, after.col(k)[row]) - scaled(k, x.col(k)[row]));
        const double often =
            quadrature.weights[point] * rate * std::min(1.0, rate * pde_.horizon());
        FaceMotion& face = motion[k][side];
        face.jump_speed += often * move;
        face.jump_variance += often * move * move;
        face.jumps_outward |= move > 0;
        found_.extents[k].has_jumps |= move != 0;
      });
    }
  }

  bool fits_scale(Index k, double state) {
    const Extent& extent = found_.extents[k];
    const double lowest = extent.scale.shift > 0 ? 0 : std::numeric_limits<double>::min();
    if (extent.scale.logarithmic && state < lowest) below_ = {k, extent.range.clamp(state)};
    if (below_ && below_->state == 0 && found_.extents[below_->axis].scale.shift > 0)
      below_.reset();
    return std::isfinite(state) && (!extent.scale.logarithmic || state >= lowest);
  }

  /// Returns the state at a scaled place, within the limits unless `from` was beyond them.
  [[nodiscard]] double confined(Index k, double place, double from) const {
    const Extent& extent = found_.extents[k];
    if (extent.scale.logarithmic) {
      const double start = scaled(k, pde_.dynamics.start[k]);
      place = std::clamp(place, start - kFurthestLogarithm, start + kFurthestLogarithm);
    }
    Interval limits = extent.limits;
    limits.include(from);
    return limits.clamp(extent.scale.state(place));
  }

  void advance(double early, double late) {
    // No box grows by more than the exponential of this in a step, as the drift is local.
    constexpr double kMostGrowth = 0.5;
    team_.stop_point();
    const double time = (early + late) / 2;
    const double step = late - early;
    std::array<BoxMotion, kBoxes> motions;
    for (std::size_t b = 0; b < kBoxes; ++b) motions[b] = motion_of(boxes_[b], time);
    const auto slope_between = [&](double rise, double run) {
      return run > 0 ? std::min(rise / run, kMostGrowth / step) : 0.0;
    };
    for (Index k = 0; k < dimension_; ++k) {
      if (found_.is_still[k] && pde_.jumps.empty()) continue;
      const auto speed_of = [](const FaceMotion& face) {
        return face.middle_speed + face.jump_speed;
      };
      const double breadth = scaled(k, boxes_[1][k].high) - scaled(k, boxes_[1][k].low);
      const double central_rate =
          breadth > 0
              ? slope_between(speed_of(motions[1][k][0]) + speed_of(motions[1][k][1]), breadth)
              : local_rate(k, time, step, motions[0][k][1]);
      found_.stiffness = std::max(found_.stiffness, std::abs(central_rate));
      for (const int side : {0, 1}) {
        const FaceMotion& centre = motions[0][k][side];
        const double from = outward(side) * scaled(k, boxes_[0][k][side]);
        const double centre_speed = centre.speed + centre.jump_speed;
        const double to = from + centre_speed * integrated_growth(central_rate, step);
        for (std::size_t b = 0; b < kBoxes; ++b) {
          const FaceMotion& face = motions[b][k][side];
          const double edge = outward(side) * scaled(k, boxes_[b][k][side]);
          const double gap = std::max(edge - from, 0.0);
          const double rate =
              gap > 0 ? slope_between(speed_of(face) - speed_of(centre), gap) : central_rate;
          if (b == kFirstDomain) found_.stiffness = std::max(found_.stiffness, std::abs(rate));
          // The other coordinates may push this face, beyond what its own distance explains.
          const double push = face.speed + face.jump_speed - centre_speed - rate * gap;
          const double carried =
              std::max(gap * std::exp(rate * step) + push * integrated_growth(rate, step), 0.0);
          const double spread = deviations_[b] * deviations_[b] * integrated_growth(2 * rate, step);
          // The spacing of the nodes follows the typical noise, and the domain the worst.
          const FaceMotion& noise = b < kFirstDomain ? centre : face;
          double place =
              to + std::sqrt(carried * carried + spread * (noise.variance + noise.jump_variance));
          if (b > 0 && face.jump_variance > 0 && !face.jumps_outward) {
            const double without_jumps = edge + std::max(face.speed, 0.0) * step +
                                         std::sqrt(gap * gap + spread * face.variance) - gap;
            place = std::min(place, without_jumps);
          }
          double& end = boxes_[b][k][side];
          if (place != edge) end = confined(k, outward(side) * place, end);
        }
      }
    }
    stop_at_boundaries(time);
    record(late);
  }

  /// The slope of the drift at a box that has no breadth, from a point one step further on.
  double local_rate(Index k, double time, double step, const FaceMotion& upper) {
    const double nudge = 1e-3 * (upper.middle_speed * step + std::sqrt(upper.variance * step));
    StateBox box = boxes_[0];
    const double from = scaled(k, box[k].high);
    box[k].low = box[k].high = confined(k, from + nudge, box[k].high);
    const double run = scaled(k, box[k].high) - from;
    const double rise = motion_of(box, time)[k][1].middle_speed - upper.middle_speed;
    return run != 0 ? std::min(rise / run, 0.0) : 0.0;
  }

  /// Returns the hull of the rows of `x` that are not `outside`, within the range of the process.
  StateBox hull_of(ConstBlock x, const double* skipped) {
    StateBox hull(dimension_);
    for (Index k = 0; k < dimension_; ++k) {
      const Extent& extent = found_.extents[k];
      for (Index i = 0; i < x.rows; ++i) {
        const double state = extent.range.clamp(x.col(k)[i]);
        if ((skipped == nullptr || skipped[i] == 0) && fits_scale(k, state)) hull[k].include(state);
      }
    }
    return hull;
  }

  /// Takes the boxes through the events of a date.
  void pass(const Date& date) {
    constexpr std::array<Index, kMaxDimension> kPointsAcross{33, 9, 5, 5};
    Events events = pde_.events(date);
    if (!events.moves()) return;
    for (std::size_t b = 0; b < kBoxes; ++b) {
      // It is the user's mistake if likely paths leave the range of the process.
      events.range = b <= kFirstDomain ? pde_.dynamics.range : Box();
      Scratch scratch(team_.arena());
      const Block x = lattice_in(boxes_[b], found_.extents, kPointsAcross[dimension_ - 1], scratch);
      const Block outside = scratch.block(x.rows, 1);
      events.wall.flag(x, outside, team_.arena());
      if (!stand_in(outside.data, x)) continue;
      events.enter(x, scratch, team_.arena());
      const StateBox hull = hull_of(x, nullptr);
      if (below_) return;
      boxes_[b] = hull;
    }
    record(date.time);
  }

  /// Adds the boxes as they are now to the extents.
  void record(double time) {
    for (Index k = 0; k < dimension_; ++k) {
      Extent& extent = found_.extents[k];
      Interval& centre = boxes_[0][k];
      if (centre.length() < 0) centre = {centre.high, centre.high};
      // The solution is wanted across a region at every time, so paths keep starting from it.
      if (coverage_.start[k].length() > 0) centre.include(coverage_.start[k]);
      for (std::size_t b = 1; b < kBoxes; ++b) boxes_[b][k].include(boxes_[b - 1][k]);
      extent.core.include(centre);
      for (const int side : {0, 1}) {
        const double gap = std::abs(scaled(k, boxes_[1][k][side]) - scaled(k, centre[side]));
        extent.deviation = std::max(extent.deviation, gap);
      }
      for (std::size_t b = kFirstDomain; b < kBoxes; ++b) {
        extent.domains[b - kFirstDomain].include(boxes_[b][k]);
      }
      extent.limits.include(boxes_.back()[k]);
      extent.history.emplace_back(time, boxes_[kFirstDomain + Extent::kUsual][k]);
    }
  }

  /// Returns where one jump from a box can land, with normals of at most this size, and adds the
  /// highest mean number of jumps to `arrivals`.
  StateBox landings_from(const StateBox& box, double largest_normal, double& arrivals) {
    StateBox hull = box;
    for (std::size_t s = 0; s < pde_.jumps.size(); ++s) {
      const TimedJump& source = pde_.jumps[s];
      const Quadrature& quadrature = coverage_.quadratures[s];
      const Index times = source.rate.varies() || source.size.varies() ? 8 : 1;
      double highest = 0;
      for (Index j = 0; j < times; ++j) {
        team_.stop_point();
        const double time = pde_.horizon() * (static_cast<double>(j) + 0.5) / times;
        Scratch scratch(team_.arena());
        const Block points = lattice_in(box, found_.extents, kAcross, scratch);
        const Probe at(pde_, time, points, scratch, team_.arena());
        if (at.is_empty) continue;
        const Block idle = scratch.block(points.rows, 1);
        source.rate.at(time)->evaluate({at.x}, idle, team_.arena());
        for (Index i = 0; i < idle.rows; ++i) {
          highest = std::max(highest, idle.data[i]);
          idle.data[i] = idle.data[i] > 0 ? 0 : 1;
        }
        Quadrature bounded = quadrature;
        for (double& e : bounded.normals) e = std::clamp(2 * e, -largest_normal, largest_normal);
        const CallbackPtr size = source.size.at(time);
        for (Index point = 0; point < bounded.size(); ++point) {
          Scratch own(team_.arena());
          const Block after = landed(*size, at.x, bounded, point, own, team_.arena());
          const StateBox reached = hull_of(after, idle.data);
          for (Index k = 0; k < dimension_ && reached[k].length() >= 0; ++k) {
            hull[k].include(reached[k]);
          }
        }
      }
      arrivals += highest * pde_.horizon();
    }
    return hull;
  }

  /// Adds what a few jumps reach: one of extreme size, or several of ordinary size in a row.
  void include_far_jumps() {
    constexpr double kOrdinaryNormal = 1.5;
    constexpr double kMostArrivals = 1e4;
    for (std::size_t width = 0; width < 3 && !pde_.jumps.empty(); ++width) {
      const double deviations = coverage_.deviations[width];
      StateBox likely;
      StateBox domain;
      for (const Extent& extent : found_.extents) {
        likely.push_back(extent.core);
        domain.push_back(extent.domains[width]);
      }
      double arrivals = 0;
      StateBox reached = landings_from(likely, deviations, arrivals);
      // Far from the core, the rate may be higher or the jumps larger.
      double unused = 0;
      const StateBox from_afar = landings_from(domain, kOrdinaryNormal, unused);
      const double rounds = std::min<double>(
          most_arrivals(std::min(arrivals, kMostArrivals), deviations), deviations + 1);
      for (int round = 0; round < rounds && !below_; ++round) {
        likely = landings_from(likely, kOrdinaryNormal, unused);
      }
      for (Index k = 0; k < dimension_ && !below_; ++k) {
        Extent& extent = found_.extents[k];
        reached[k].include(likely[k]);
        for (const int side : {0, 1}) {
          // Paths diffuse on from where they land.
          const double end = reached[k][side];
          const double further = found_.is_still[k] ? 0 : extent.deviation * deviations / 2;
          const double place = scaled(k, end) + outward(side) * further;
          extent.domains[width].include(further > 0 ? confined(k, place, end) : end);
        }
        extent.domains[width].include(from_afar[k]);
        extent.limits.include(extent.domains[width]);
      }
    }
  }

  /// A coordinate that drifts with little noise would end right at the edge of its domain.
  void add_margins() {
    constexpr double kShareForEachDeviation = 0.03;
    for (Index k = 0; k < dimension_; ++k) {
      Extent& extent = found_.extents[k];
      const double travel = scaled(k, extent.core.high) - scaled(k, extent.core.low);
      for (std::size_t width = 0; width < 3 && drifts_[k]; ++width) {
        for (const int side : {0, 1}) {
          const double end = extent.core[side];
          if (end == coverage_.start[k][side]) continue;
          const double margin = kShareForEachDeviation * coverage_.deviations[width] * travel;
          extent.domains[width].include(confined(k, scaled(k, end) + outward(side) * margin, end));
        }
      }
    }
  }

  const Pde& pde_;
  const Coverage& coverage_;
  Team& team_;
  Index dimension_;
  std::array<double, kBoxes> deviations_{};
  std::array<StateBox, kBoxes> boxes_;
  std::vector<bool> drifts_;
  Survey found_;
  std::optional<BelowScale> below_;
};

/// Gives a logarithmic scale to each coordinate whose volatility vanishes with it, faster than its
/// square root does.
std::vector<Scale> first_scales(const Pde& pde, const Coverage& coverage, Arena& arena) {
  constexpr double kShrink = 1e-3;
  constexpr double kProportional = 5e-3;
  const Index dimension = pde.dimension();
  Scratch scratch(arena);
  const Block points = scratch.block(kRowMultiple, dimension);
  for (Index k = 0; k < dimension; ++k) {
    // A coordinate that starts at zero, such as a variance, may switch off the others' noise there.
    const double start = pde.dynamics.start[k];
    fill(points.columns(k, 1), start == 0 && pde.dynamics.range.low[k] == 0 ? kShrink : start);
    points.col(k)[k + 1] *= kShrink;
  }
  Pde without_walls = pde;
  without_walls.sides = 0;
  const Probe at(pde.dynamics.coupled ? pde : without_walls, pde.horizon() / 2, points, scratch,
                 arena);
  std::vector<Scale> scales(dimension);
  for (Index k = 0; k < dimension; ++k) {
    const bool drifts_up = at.drift.col(k)[k + 1] >= -kProportional * std::abs(at.drift.col(k)[0]);
    scales[k].logarithmic = coverage.start[k].low > 0 && drifts_up &&
                            at.volatility(k, k + 1) < kProportional * at.volatility(k, 0);
  }
  return scales;
}

/// Gives a logarithmic scale to each coordinate that events set to a price, or to a mean or an
/// extreme of prices. Returns whether there is one.
bool rescale_copies(const Survey& found, std::vector<Scale>& scales) {
  constexpr double kRatio = 4;
  bool changed = false;
  for (std::size_t k = 0; k < scales.size(); ++k) {
    const Extent& extent = found.extents[k];
    const Interval& wide = extent.domains[Extent::kWide];
    if (!found.is_still[k] || scales[k].logarithmic || wide.low <= 0) continue;
    if (extent.core.high > kRatio * extent.core.low || wide.high < kRatio * wide.low) continue;
    changed = scales[k].logarithmic = true;
  }
  return changed;
}

}  // namespace

Survey follow_paths(const Pde& pde, const Coverage& coverage, Team& team) {
  std::vector<Scale> scales = first_scales(pde, coverage, team.arena());
  for (bool may_rescale = true;;) {
    PathFollower follower(pde, coverage, scales, team);
    if (auto found = follower.follow()) {
      if (std::exchange(may_rescale, false) && rescale_copies(*found, scales)) continue;
      return *found;
    }
    // A scale that has to hold zero is linear below a state that few paths reach otherwise.
    const auto [k, state] = follower.below();
    const double rarely_below = std::exp(-std::clamp(3 * follower.deviation(k), 2.0, 7.0));
    const bool can_shift = state >= 0 && scales[k].shift == 0;
    scales[k] = can_shift ? Scale{true, pde.dynamics.start[k] * rarely_below} : Scale();
  }
}

}  // namespace bsdekit::grid
