#include "bsdekit/grid/survey.hpp"

namespace bsdekit::grid {
namespace {

/// Estimates how fast the terminal value at far states travels towards the start.
///
/// The slope of the driver in z, or a coupled drift, transports it. Growth in y spreads it at the
/// speed of a Fisher-KPP front, which is the volatility times the root of twice the rate of growth.
class FrontSpeeds {
 public:
  /// The first row of `points` is the start, and the others lie on one side of it along axis k.
  /// The terminal value at those others is raised by the share `bonus`.
  FrontSpeeds(const Pde& pde, const Scale& scale, ConstBlock points, Index k, int side,
              double bonus, Scratch& scratch, Arena& arena)
      : speeds_(scratch.block(points.rows, 1)), growths_(scratch.block(points.rows, 1)) {
    const double time = pde.horizon() / 2;
    const Probe at(pde, time, points, scratch, arena);
    fill(speeds_, -kInfinity);
    fill(growths_, 0);
    if (at.is_empty) return;
    const Index rows = points.rows;
    const Index size = pde.components;
    const Block y = scratch.block(rows, size);
    const Block gradient = scratch.block(rows, size * points.cols);
    const Block z = scratch.block(rows, size * pde.dynamics.noises);
    pde.terminal->evaluate({at.x}, y, arena);
    zero_non_finite(y);
    for (Index c = 0; c < size; ++c) {
      const double rise = bonus * (y.col(c)[0] != 0 ? std::abs(y.col(c)[0]) : 1);
      for (Index i = 1; i < rows && bonus != 0; ++i) y.col(c)[i] = y.col(c)[0] + rise;
    }
    fill(gradient, 0);
    // With a driver that is quadratic in z, paths go as far as four times the mean slope takes
    // them.
    for (Index c = 0; c < size; ++c) {
      for (Index i = 1; i < rows; ++i) {
        const double run = scale.of(points.col(k)[i]) - scale.of(points.col(k)[0]);
        const double slope = 4 * (y.col(c)[i] - y.col(c)[0]) / run * scale.slope(points.col(k)[i]);
        gradient.col(c * points.cols + k)[i] = std::isfinite(slope) ? slope : 0;
      }
    }
    fill_z(at.sigma, gradient, points.cols, z);
    const Block drift = scratch.block(rows, points.cols);
    pde.dynamics.at(time).fill_drift(at.x, y, z, drift, arena);
    const Block extra = scratch.block(rows, size);
    fill(extra, 0);
    if (pde.driver) add_driver(*pde.driver.at(time), at, y, gradient, z, k, side, extra, arena);

    for (Index i = 1; i < rows; ++i) {
      const double own = outward(side) * drift.col(k)[i];
      // The paths have been followed along their own drift, so that can only hold a front back.
      const double base = pde.dynamics.coupled ? own : std::min(own, 0.0);
      for (Index c = 0; c < size && at.outside.data[i] == 0; ++c) {
        const double speed = (base + extra.col(c)[i]) * scale.slope(points.col(k)[i]);
        const bool differs = y.col(c)[i] != y.col(c)[0];
        if (differs && std::isfinite(speed)) speeds_.data[i] = std::max(speeds_.data[i], speed);
      }
    }
  }

  /// On the scale, for one of the points.
  [[nodiscard]] double operator[](Index row) const { return speeds_.data[row]; }
  [[nodiscard]] double growth(Index row) const { return growths_.data[row]; }

 private:
  void add_driver(const Callback& driver, const Probe& at, ConstBlock y, ConstBlock gradient,
                  ConstBlock z, Index k, int side, Block extra, Arena& arena) {
    Scratch scratch(arena);
    const Index rows = y.rows;
    const Block flat = scratch.block(rows, z.cols);
    const Block between = scratch.block(rows, y.cols);
    fill(flat, 0);
    const auto driver_at = [&](double share, ConstBlock slope) {
      for (Index c = 0; c < y.cols; ++c) {
        for (Index i = 0; i < rows; ++i) {
          between.col(c)[i] = y.col(c)[0] + share * (y.col(c)[i] - y.col(c)[0]);
        }
      }
      const Block out = scratch.block(rows, y.cols);
      driver.evaluate({at.x, between, slope}, out, arena);
      return out;
    };
    constexpr double kLeadingEdge = 1e-3;
    const Block ahead = driver_at(0, flat);
    const Block leading = driver_at(kLeadingEdge, flat);
    const Block halfway = driver_at(0.6, flat);
    const Block sloped = driver_at(0.6, z);
    std::vector<Index> leaders(rows);
    for (Index c = 1; c < y.cols; ++c) {
      for (Index i = 1; i < rows; ++i) {
        const auto change = [&](Index own) { return std::abs(y.col(own)[i] - y.col(own)[0]); };
        if (change(c) > change(leaders[i])) leaders[i] = c;
      }
    }
    for (Index c = 0; c < y.cols; ++c) {
      for (Index i = 1; i < rows; ++i) {
        // One component may drive another, so each is measured against the one that changes most.
        const Index most = leaders[i];
        const double rise = y.col(most)[i] - y.col(most)[0];
        const double slope = gradient.col(most * at.x.cols + k)[i];
        if (slope == 0) continue;
        const double at_edge = (leading.col(c)[i] - ahead.col(c)[i]) / kLeadingEdge / rise;
        const double inside = (halfway.col(c)[i] - ahead.col(c)[i]) / 0.6 / rise;
        // Linear growth does not saturate, and so makes no front.
        const double growth = driver.is_affine() ? 0 : std::max({at_edge, inside, 0.0});
        if (std::isfinite(growth)) growths_.data[i] = std::max(growths_.data[i], growth);
        extra.col(c)[i] = outward(side) * (sloped.col(c)[i] - halfway.col(c)[i]) / slope +
                          at.volatility(k, i) * std::sqrt(2 * growth);
      }
    }
  }

  Block speeds_;
  Block growths_;
};

}  // namespace

void include_fronts(const Pde& pde, const Coverage& coverage, Survey& found, Arena& arena) {
  // In standard deviations: how far the search goes, and how far noise helps a front along.
  constexpr double kFurthest = 200;
  constexpr double kHelp = 3;
  constexpr double kFurthestLogarithm = 30;
  // Walls, events and the driver itself may pay what the terminal value does not show.
  constexpr double kBonus = 1e-3;
  constexpr double kFastGrowth = 4;
  if (!pde.driver && !pde.dynamics.coupled) return;
  const CallbackPtr driver = pde.driver.at(pde.horizon() / 2);
  const bool is_affine = !driver || driver->is_affine();
  const bool has_other_data = !is_affine || pde.sides > 0 || pde.payoff || pde.dates.size() > 2 ||
                              !pde.dates.back().changes.empty() || (driver && driver->reads(0));
  for (Index k = 0; k < pde.dimension(); ++k) {
    Extent& extent = found.extents[k];
    const Scale& scale = extent.scale;
    const double start = pde.dynamics.start[k];
    const double travel = scale.of(extent.core.high) - scale.of(extent.core.low);
    // A coupled drift may be zero at the start, and so hide the size of the problem.
    const double fallback = pde.dynamics.coupled ? std::max(std::abs(start), 1.0) / kHelp : 0;
    const double unit = extent.deviation > 0 ? extent.deviation : std::max(travel, fallback);
    if (unit == 0 || (extent.deviation == 0 && !pde.dynamics.coupled)) continue;
    const double furthest =
        std::min(kFurthest * unit, scale.logarithmic ? kFurthestLogarithm : kInfinity);
    for (const int side : {0, 1}) {
      Scratch scratch(arena);
      const Block points = scratch.block(kRowMultiple, pde.dimension());
      for (Index j = 0; j < points.cols; ++j) fill(points.columns(j, 1), pde.dynamics.start[j]);
      const double edge = scale.of(coverage.start[k][side]);
      const auto distance = [&](Index i) {
        return furthest * std::pow(8 * kFurthest, static_cast<double>(i - 63) / 62);
      };
      for (Index i = 1; i < points.rows; ++i) {
        points.col(k)[i] = extent.limits.clamp(scale.state(edge + outward(side) * distance(i)));
      }
      double reach = 0;
      double growth = 0;
      for (const double bonus : {0.0, kBonus, -kBonus}) {
        if (bonus != 0 && !has_other_data) break;
        const FrontSpeeds speeds(pde, scale, points, k, side, bonus, scratch, arena);
        for (Index i = 1; i < points.rows; ++i) {
          const double beyond_noise = distance(i) - kHelp * extent.deviation;
          if (speeds[i] * pde.horizon() < beyond_noise) continue;
          reach = std::max(reach, beyond_noise);
          if (beyond_noise < 0) growth = std::max(growth, speeds.growth(i));
        }
      }
      // All grids that miss the leading edge of a growing front give it the same wrong speed.
      if (growth * pde.horizon() > kFastGrowth && !is_affine) {
        found.growth = std::max(found.growth, growth);
        extent.front_width = extent.deviation / std::sqrt(2 * growth * pde.horizon());
      }
      if (reach == 0) continue;
      const auto at = [&](double far) {
        return extent.limits.clamp(scale.state(edge + outward(side) * far));
      };
      found.is_still[k] = false;
      extent.core.include(at(reach));
      extent.start.include(at(reach));
      for (std::size_t width = 0; width < extent.domains.size(); ++width) {
        const double spread = std::max(extent.deviation, reach / 16);
        extent.domains[width].include(at(reach + coverage.deviations[width] * spread));
      }
    }
  }
}

}  // namespace bsdekit::grid
