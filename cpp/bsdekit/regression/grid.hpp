#pragma once

#include <cstdint>
#include <vector>

#include "bsdekit/support/block.hpp"

namespace bsdekit {

/// Boxes ("cubes") side by side, numbered with the last axis running fastest.
class Grid {
 public:
  struct Axis {
    double centre;
    /// Zero for an axis without extent, which is ignored.
    double edge;
    Index cells;
    /// How far the first and the last cell reach beyond the grid, in edges.
    double below = 0;
    double above = 0;
    /// For cells of unequal widths, their faces in order. They then replace the centre and the
    /// edge.
    // NOLINTNEXTLINE(readability-redundant-member-init): or GCC warns where it is left out.
    std::vector<double> faces{};
  };

  explicit Grid(std::vector<Axis> axes);

  [[nodiscard]] Index dimension() const { return static_cast<Index>(axes_.size()); }
  [[nodiscard]] Index size() const { return size_; }
  /// A cube's position along an axis.
  [[nodiscard]] Index cell(Index cube, Index axis) const;

  /// Each point's cube, and its position there scaled to [-1, 1] unless `local` has no columns.
  /// A point beyond the reach of the outer cubes counts as the nearest point within it.
  void locate(ConstBlock points, std::int32_t* cubes, Block local) const;

  /// For each cube, the filled cube that is the fewest moves across faces away; the lowest such.
  [[nodiscard]] std::vector<Index> nearest(const std::vector<bool>& filled) const;

 private:
  std::vector<Axis> axes_;
  Index size_ = 1;
};

}  // namespace bsdekit
