#include <optional>

#include "bsdekit/grid/survey.hpp"

namespace bsdekit::grid {
namespace {

/// Looks at the walls on a lattice in the wide domain, at many times if they move.
class WallFinder {
 public:
  WallFinder(const Pde& pde, const Coverage& coverage, Survey& found, Team& team)
      : pde_(pde), coverage_(coverage), extents_(found.extents), team_(team) {
    constexpr std::size_t kTimes = 16;
    walls_.push_back(pde.wall(pde.instant));
    for (std::size_t j = 1; j <= kTimes && pde.distance.varies(); ++j) {
      walls_.push_back(pde.wall(pde.horizon() * static_cast<double>(j) / kTimes));
    }
    // A wall may be lifted between two dates, however close they are.
    for (std::size_t j = 1; j < pde.dates.size() && pde.distance.varies(); ++j) {
      if (pde.dates.size() > 2) {
        walls_.push_back(pde.wall((pde.dates[j - 1].time + pde.dates[j].time) / 2));
      }
    }
  }

  /// Returns whether a domain has shrunk so much that another look would see more.
  bool clip() {
    constexpr std::array<Index, kMaxDimension> kAcross{256, 48, 20, 11};
    // The wide domain keeps this share of its length beyond where the walls seem to end.
    constexpr double kMargin = 0.1;
    const Index dimension = pde_.dimension();
    const Index across = kAcross[dimension - 1];
    std::vector<Interval> box;
    box.reserve(dimension);
    for (const Extent& extent : extents_) box.push_back(extent.domains[Extent::kWide]);
    Scratch scratch(team_.arena());
    const Block points = lattice_in(box, extents_, across, scratch);
    const Block inside = ever_inside(points, scratch);
    bool shrunk = false;
    for (Index k = 0; k < dimension; ++k) {
      Extent& extent = extents_[k];
      if (!extent.values.empty()) continue;
      Interval hull = coverage_.start[k];
      for (Index i = 0; i < points.rows; ++i) {
        if (inside.data[i] > 0) hull.include(points.col(k)[i]);
      }
      const Scale& scale = extent.scale;
      const double length = scale.of(box[k].high) - scale.of(box[k].low);
      const double gap = length / static_cast<double>(across - 1);
      const double kept = scale.of(hull.high) - scale.of(hull.low) + 2 * gap;
      shrunk |= kept < length / 2;
      for (const int side : {0, 1}) {
        if (hull[side] == box[k][side]) continue;
        const auto beyond = [&](double distance) {
          return box[k].clamp(scale.state(scale.of(hull[side]) + outward(side) * distance));
        };
        double usual = beyond(gap);
        double wide = beyond(gap + kMargin * kept);
        if (const auto flat = flat_wall(box, k, hull[side], usual)) {
          extent.limits[side] = usual = wide = *flat;
        }
        for (std::size_t width = 0; width < extent.domains.size(); ++width) {
          double& end = extent.domains[width][side];
          const double bound = width == Extent::kWide ? wide : usual;
          if (outward(side) * (end - bound) > 0) end = bound;
        }
      }
    }
    return shrunk;
  }

 private:
  /// Returns a positive number for each point that is inside at some time.
  Block ever_inside(ConstBlock points, Scratch& scratch) {
    const Block inside = scratch.block(points.rows, 1);
    const Block outside = scratch.block(points.rows, 1);
    fill(inside, 0);
    for (const Wall& wall : walls_) {
      team_.stop_point();
      wall.flag(points, outside, team_.arena());
      for (Index i = 0; i < points.rows; ++i) inside.data[i] += 1 - outside.data[i];
    }
    return inside;
  }

  /// Returns the first coordinate outside, if a wall that never moves stands squarely across an
  /// axis between two coordinates.
  std::optional<double> flat_wall(std::vector<Interval> box, Index k, double inner, double outer) {
    constexpr std::array<Index, kMaxDimension> kAcross{2, 8, 5, 4};
    constexpr int kHalvings = 50;
    if (pde_.distance.varies()) return std::nullopt;
    const auto count_inside = [&](double coordinate) {
      Scratch scratch(team_.arena());
      box[k] = {coordinate, coordinate};
      const Block face = lattice_in(box, extents_, kAcross[pde_.dimension() - 1], scratch);
      const Block inside = ever_inside(face, scratch);
      return std::count(inside.data, inside.data + inside.rows, 1.0);
    };
    const auto at_first = count_inside(inner);
    if (at_first == 0 || count_inside(outer) > 0) return std::nullopt;
    for (int halving = 0; halving < kHalvings; ++halving) {
      const double middle = (inner + outer) / 2;
      const auto count = count_inside(middle);
      if (count != 0 && count != at_first) return std::nullopt;
      (count > 0 ? inner : outer) = middle;
    }
    // A curved wall may meet all the points of so small a lattice at once.
    std::vector<Interval> shifted = box;
    for (Index j = 0; j < pde_.dimension(); ++j) shifted[j] = extents_[j].core;
    shifted[k] = {outer, outer};
    Scratch scratch(team_.arena());
    const Block inside = ever_inside(lattice_in(shifted, extents_, 4, scratch), scratch);
    if (std::count(inside.data, inside.data + inside.rows, 1.0) > 0) return std::nullopt;
    return outer;
  }

  const Pde& pde_;
  const Coverage& coverage_;
  std::vector<Extent>& extents_;
  Team& team_;
  std::vector<Wall> walls_;
};

}  // namespace

void clip_to_walls(const Pde& pde, const Coverage& coverage, Survey& found, Team& team) {
  constexpr int kMostLooks = 6;
  WallFinder finder(pde, coverage, found, team);
  for (int look = 0; look < kMostLooks && finder.clip(); ++look) continue;
}

}  // namespace bsdekit::grid
