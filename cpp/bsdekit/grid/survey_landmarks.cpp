#include <map>
#include <utility>

#include "bsdekit/grid/scan.hpp"
#include "bsdekit/grid/survey.hpp"
#include "bsdekit/support/elementary.hpp"

namespace bsdekit::grid {
namespace {

/// Scans each of the problem's callbacks along one axis, and notes what its nodes should respect.
class LandmarkFinder {
 public:
  LandmarkFinder(const Pde& pde, Extent& extent, Index k, double least_share, Team& team)
      : pde_(pde), extent_(extent), axis_(k), team_(team), least_share_(least_share) {}

  /// `notable` is another point through which to scan the terminal value, or empty.
  void find(const std::vector<double>& notable) {
    for (const double time : times_of(pde_.distance)) scan_wall(time);
    for (const double time : times_of(pde_.american ? pde_.payoff : Timed())) scan_payoff(time);
    const Features central = scan_terminal(scan(pde_.terminal->roughness(), 1));
    if (!notable.empty()) {
      constexpr Index kSamples = 16384;
      const Scan other(extent_, notable, axis_, kSamples, least_share_, team_.arena());
      note_oblique_bands(central, scan_terminal(other));
    }
    if (extent_.scale.logarithmic) {
      extent_.is_proportional = grows_in_proportion();
      extent_.returns_from_infinity = has_superlinear_volatility();
    }
    scan_events();
    scan_equation();
    constexpr std::size_t kMostClusters = 2;
    clusters_.resize(std::min(clusters_.size(), kMostClusters));
    extent_.clusters = clusters_;
    Marks& marks = extent_.marks;
    for (auto* places : {&marks.breaks, &marks.atoms, &marks.corners}) {
      std::sort(places->begin(), places->end());
    }
  }

 private:
  /// Returns a scan that is as fine as functions of this roughness need, or `economy` times
  /// coarser. On a line, the finest finds any window whose probability is about 1e-5 or more.
  const Scan& scan(Roughness roughness = Roughness::smooth, Index economy = 4) {
    const Index wanted = (roughness == Roughness::jumps ? 131072 : 8192) / economy;
    const Index cost = pde_.components * (pde_.dimension() == 1 ? 1 : 4);
    const Index samples = round_up(std::max<Index>(wanted / cost, 1024), kRowMultiple);
    return scans_
        .try_emplace(samples, extent_, pde_.dynamics.start, axis_, samples, least_share_,
                     team_.arena())
        .first->second;
  }

  [[nodiscard]] std::vector<double> times_of(const Timed& function) const {
    const double horizon = pde_.horizon();
    if (function.varies()) return {0.03 * horizon, 0.52 * horizon, 0.97 * horizon};
    return std::vector<double>(function ? 1 : 0, horizon / 2);
  }

  /// Returns the features of a weighted sum of the columns that `evaluate(x, out)` gives inside.
  template <class Evaluate>
  Features features_of(const Scan& scan, double time, Index columns, const Evaluate& evaluate) {
    team_.stop_point();
    const Wall wall = pde_.wall(time);
    Features found = scan.features([&](ConstBlock points, Block out) {
      Scratch scratch(team_.arena());
      const Block x = scratch.block(points.rows, points.cols);
      const Block values = scratch.block(points.rows, columns);
      copy(points, x);
      wall.flag(x, out, team_.arena());
      const bool any_inside = wall.sides == 0 || stand_in(out.data, x);
      fill(out, 0);
      if (!any_inside) return;
      evaluate(x, values, scratch);
      for (Index c = 0; c < columns; ++c) {
        const double weight = 1.5 + std::sin(static_cast<double>(c));
        for (Index i = 0; i < out.rows; ++i) out.data[i] += weight * values.col(c)[i];
      }
    });
    return found;
  }

  /// Returns a block that holds a value of the size of the terminal one, away from zero.
  Block typical(Scratch& scratch, Index rows, Index cols) {
    const Block block = scratch.block(rows, cols);
    for (Index c = 0; c < cols; ++c) {
      fill(block.columns(c, 1), size_ * (1.1 + 0.3 * std::cos(static_cast<double>(c))));
    }
    return block;
  }

  void scan_wall(double time) {
    const Wall wall = pde_.wall(time);
    const auto flags = [&](ConstBlock x, Block out) { wall.flag(x, out, team_.arena()); };
    const Features found = scan().features(flags);
    for (const Break& edge : found.breaks) {
      // A wall that stands for a while has nodes on it. One that moves is seen to be elsewhere.
      const auto is_same = [&](const Break& other) {
        return other.bracket.low == edge.bracket.low;
      };
      const Wall later = pde_.wall(time + 1e-3 * pde_.horizon());
      const auto still = [&](ConstBlock x, Block out) { later.flag(x, out, team_.arena()); };
      const std::vector<Break> then =
          pde_.distance.varies() ? scan().features(still).breaks : found.breaks;
      if (std::any_of(then.begin(), then.end(), is_same)) {
        extent_.anchors.push_back({edge.bracket[edge.jump > 0 ? 1 : 0], true, 0.3});
      }
    }
    note_spikes(found);
    const Profile least_distance = [&](ConstBlock x, Block out) {
      Scratch scratch(team_.arena());
      const Block distances = scratch.block(x.rows, wall.sides);
      wall.measure(x, distances, team_.arena());
      fill(out, kInfinity);
      for (Index i = 0; i < distances.size(); ++i) {
        out.data[i % x.rows] = std::min(out.data[i % x.rows], distances.data[i]);
      }
    };
    for (const double place : scan().hidden_roots(least_distance)) {
      extent_.anchors.push_back({place, true, 0.3});
    }
  }

  /// The holder exercises right at a kink or at the top of a jump, so nodes have to be there.
  void scan_payoff(double time) {
    const CallbackPtr payoff = pde_.payoff.at(time);
    const Features found =
        features_of(scan(), time, pde_.components, [&](Block x, Block out, Scratch& /*scratch*/) {
          payoff->evaluate({x}, out, team_.arena());
        });
    for (const Break& edge : found.breaks) {
      extent_.anchors.push_back({edge.bracket[edge.jump > 0 ? 1 : 0], true, 0.5});
      // The solution stays above a convex kink, and is smooth there.
      if (edge.jump != 0 || edge.is_concave)
        extent_.marks.corners.push_back(extent_.anchors.back().position);
    }
    note_spikes(found);
  }

  Features scan_terminal(const Scan& line) {
    const auto evaluate = [&](Block x, Block out, Scratch& /*scratch*/) {
      pde_.terminal->evaluate({x}, out, team_.arena());
      const double middle = std::abs(out.data[x.rows / 2]);
      if (x.rows > kRowMultiple && middle > 0 && std::isfinite(middle)) size_ = middle;
    };
    Features found = features_of(line, pde_.horizon(), pde_.components, evaluate);
    note_data(found);
    return found;
  }

  /// A band whose edges differ between two lines is oblique, so no break on an axis follows it.
  /// The points that integrate a cell then find it only if the cell is a few times as wide at most.
  void note_oblique_bands(const Features& first, const Features& second) {
    constexpr double kWidestCell = 5;
    const auto edges_of = [&](const Features& found) {
      std::vector<double> edges;
      for (const Break& edge : found.breaks) {
        if (edge.jump != 0) edges.push_back(extent_.stretched(edge.bracket.low));
      }
      std::sort(edges.begin(), edges.end());
      return edges;
    };
    const std::vector<double> central = edges_of(first);
    const std::vector<double> edges = edges_of(second);
    for (std::size_t j = 1; j < edges.size() && !central.empty(); ++j) {
      const double width = edges[j] - edges[j - 1];
      const auto is_same = [&](double other) { return std::abs(other - edges[j]) < width / 100; };
      if (width > 0 && std::none_of(central.begin(), central.end(), is_same)) {
        extent_.narrowest = std::min(extent_.narrowest, kWidestCell * width);
      }
    }
  }

  /// Whether the volatility grows like a power of the coordinate above one, far out.
  bool has_superlinear_volatility() {
    constexpr double kLeastPower = 1.25;
    const double end = extent_.domains[Extent::kWide].high;
    if (pde_.dynamics.coupled || end == extent_.limits.high || end <= 0) return false;
    Scratch scratch(team_.arena());
    const Block x = scratch.block(kRowMultiple, pde_.dimension());
    for (Index k = 0; k < x.cols; ++k) fill(x.columns(k, 1), pde_.dynamics.start[k]);
    x.col(axis_)[0] = end;
    x.col(axis_)[1] = end / 2;
    const Probe at(pde_, pde_.horizon() / 2, x, scratch, team_.arena());
    if (at.is_empty || at.outside.data[0] + at.outside.data[1] > 0) return false;
    return at.volatility(axis_, 0) > std::exp2(kLeastPower) * at.volatility(axis_, 1);
  }

  /// Whether each component of the terminal value about doubles with the coordinate, far out.
  bool grows_in_proportion() {
    constexpr double kLeastFactor = 1.5;
    Scratch scratch(team_.arena());
    const Block x = scratch.block(kRowMultiple, pde_.dimension());
    const Block values = scratch.block(x.rows, pde_.components);
    for (Index k = 0; k < x.cols; ++k) fill(x.columns(k, 1), pde_.dynamics.start[k]);
    const double end = extent_.domains[Extent::kWide].high;
    if (end == extent_.limits.high) return false;
    x.col(axis_)[0] = end;
    x.col(axis_)[1] = std::max(end / 2, pde_.dynamics.start[axis_]);
    pde_.wall(pde_.horizon()).flag(x, values.columns(0, 1), team_.arena());
    if (values.data[0] + values.data[1] > 0) return false;
    pad(x, 2);
    pde_.terminal->evaluate({x}, values, team_.arena());
    const double factor = std::pow(kLeastFactor, std::log2(end / x.col(axis_)[1]));
    for (Index c = 0; c < values.cols; ++c) {
      if (!(std::abs(values.col(c)[0]) > factor * std::abs(values.col(c)[1]))) return false;
    }
    return true;
  }

  /// Of many dates it takes a few, as they mostly share their levels.
  void scan_events() {
    constexpr std::size_t kMostDates = 4;
    std::vector<const Date*> dates;
    for (const Date& date : pde_.dates) {
      if (date.time > 0 && (!date.changes.empty() || (date.may_exercise && !pde_.american))) {
        dates.push_back(&date);
      }
    }
    const std::size_t count = std::min(dates.size(), kMostDates);
    for (std::size_t j = 0; j < count; ++j) {
      const Date& date = *dates[j * (dates.size() - 1) / std::max<std::size_t>(count - 1, 1)];
      const StepRule rule = pde_.rule(date);
      const auto evaluate = [&](Block x, Block out, Scratch& scratch) {
        const Passage passage = rule.events().enter(x, scratch, team_.arena());
        const Block y = typical(scratch, x.rows, pde_.components);
        rule.events().carry_back(passage, y, {}, team_.arena());
        copy(y, out.columns(0, y.cols));
        copy(x, out.columns(y.cols, x.cols));
        const Block payoff = out.columns(y.cols + x.cols, y.cols);
        fill(payoff, date.may_exercise ? std::numeric_limits<double>::lowest() : 0);
        rule.exercise(passage.first, payoff, {}, team_.arena());
      };
      note_data(features_of(scan(pde_.roughness(date), 8), date.time,
                            2 * pde_.components + pde_.dimension(), evaluate));
    }
  }

  void scan_equation() {
    const Dynamics& dynamics = pde_.dynamics;
    for (const double time :
         times_of(dynamics.drift.varies() ? dynamics.drift : dynamics.volatility)) {
      const auto evaluate = [&](Block x, Block out, Scratch& scratch) {
        const Probe at(pde_, time, x, scratch, team_.arena());
        copy(at.drift, out.columns(0, x.cols));
        copy(at.sigma, out.columns(x.cols, at.sigma.cols));
      };
      note_terms(features_of(scan(), time, pde_.dimension() * (1 + dynamics.noises), evaluate));
    }
    for (const double time : times_of(pde_.driver)) {
      const CallbackPtr driver = pde_.driver.at(time);
      if (!driver->reads(0)) continue;
      const auto evaluate = [&](Block x, Block out, Scratch& scratch) {
        const Block y = typical(scratch, x.rows, out.cols);
        const Block z = typical(scratch, x.rows, out.cols * dynamics.noises);
        driver->evaluate({x, y, z}, out, team_.arena());
      };
      note_terms(features_of(scan(driver->roughness(), 2), time, pde_.components, evaluate));
    }
    for (const TimedJump& source : pde_.jumps) {
      const CallbackPtr rate = source.rate.at(pde_.horizon() / 2);
      if (!rate->reads(0)) continue;
      note_terms(features_of(scan(), pde_.horizon() / 2, 1, [&](Block x, Block out, Scratch&) {
        rate->evaluate({x}, out, team_.arena());
      }));
    }
  }

  /// Data are integrated piece by piece, so a feature may be narrower than a cell.
  void note_data(const Features& found) {
    for (const Break& edge : found.breaks) extent_.marks.breaks.push_back(edge.bracket.low);
    for (const Spike& spike : found.spikes) {
      const double middle = extent_.stretched(spike.position);
      for (const double widths : {-3.0, -1.0, 0.0, 1.0, 3.0}) {
        extent_.marks.breaks.push_back(extent_.state(middle + widths * spike.width));
      }
    }
    note_jumps(found);
    for (const Break& edge : found.breaks) {
      if (edge.jump != 0 && is_nonlinear_in_z()) clusters_.push_back(edge.bracket.low);
    }
  }

  /// The right mean over a jump in the data is then unknown, and only fine cells there help.
  [[nodiscard]] bool is_nonlinear_in_z() const {
    const CallbackPtr driver = pde_.driver.at(pde_.horizon() / 2);
    return driver && driver->reads(2) && !driver->is_affine() &&
           driver->roughness() != Roughness::kinks;
  }

  /// Terms of the equation are only sampled at the nodes.
  void note_terms(const Features& found) {
    note_jumps(found);
    note_spikes(found);
  }

  /// Samples of a jump in the middle of a cell have the right mean.
  void note_jumps(const Features& found) {
    for (const Break& edge : found.breaks) {
      if (edge.jump != 0) extent_.anchors.push_back({edge.bracket.low, false});
    }
  }

  void note_spikes(const Features& found) {
    for (const Spike& spike : found.spikes) {
      extent_.narrowest = std::min(extent_.narrowest, spike.width);
    }
  }

  const Pde& pde_;
  Extent& extent_;
  Index axis_;
  Team& team_;
  double least_share_;
  std::map<Index, Scan> scans_;
  double size_ = 1;
  std::vector<double> clusters_;
};

/// Returns the state, among many scattered ones, where the terminal value stands out most for how
/// likely it is. A small set that pays much may lie off every line through the start.
std::vector<double> notable_state(const Pde& pde, const Survey& found, Team& team) {
  constexpr Index kRows = 4096;
  const Index blocks = pde.dimension() == 2 ? 32 : 256;
  // The logistic law of this scale is close to the standard normal one, with heavier tails.
  constexpr double kLogisticScale = 0.6;
  Scratch scratch(team.arena());
  const Block x = scratch.block(kRows, pde.dimension());
  const Block values = scratch.block(kRows, pde.components);
  const Block densities = scratch.block(kRows, 1);
  const Block outside = scratch.block(kRows, 1);
  const Wall wall = pde.wall(pde.horizon());
  std::vector<double> notable;
  double highest = 0;
  for (Index block = 0; block < std::max<Index>(blocks / pde.components, 1); ++block) {
    team.stop_point();
    fill(densities, 1);
    for (Index k = 0; k < x.cols; ++k) {
      const Extent& extent = found.extents[k];
      double* column = x.col(k);
      for (Index i = 0; i < kRows; ++i) {
        const double share = scattered_share(block * kRows + i, k);
        densities.data[i] *= share * (1 - share);
        column[i] = share / (1 - share);
      }
      logarithms(column, kRows, column);
      const auto [middle, width] = extent.focus();
      for (Index i = 0; i < kRows; ++i) column[i] = middle + kLogisticScale * width * column[i];
      if (extent.scale.logarithmic) exponentials(column, kRows, column);
      for (Index i = 0; i < kRows; ++i) {
        column[i] = extent.domains[Extent::kUsual].clamp(column[i] - extent.scale.shift);
      }
      if (!extent.values.empty()) fill(x.columns(k, 1), pde.dynamics.start[k]);
    }
    wall.flag(x, outside, team.arena());
    if (!stand_in(outside.data, x)) continue;
    pde.terminal->evaluate({x}, values, team.arena());
    for (Index i = 0; i < values.size(); ++i) {
      const double weighted = std::abs(values.data[i]) * densities.data[i % kRows];
      if (!(weighted > highest) || !std::isfinite(weighted)) continue;
      highest = weighted;
      notable.resize(x.cols);
      for (Index k = 0; k < x.cols; ++k) notable[k] = x.col(k)[i % kRows];
    }
  }
  return notable;
}

}  // namespace

void find_landmarks(const Pde& pde, const Coverage& coverage, Survey& found, Team& team) {
  const bool may_hide = pde.dimension() > 1 && pde.terminal->roughness() == Roughness::jumps;
  const auto notable = may_hide ? notable_state(pde, found, team) : std::vector<double>();
  for (Index k = 0; k < pde.dimension(); ++k) {
    Extent& extent = found.extents[k];
    if (extent.values.empty())
      LandmarkFinder(pde, extent, k, coverage.negligible_share, team).find(notable);
  }
}

}  // namespace bsdekit::grid
