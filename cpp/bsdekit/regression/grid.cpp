#include "bsdekit/regression/grid.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <utility>

#include "bsdekit/support/errors.hpp"

namespace bsdekit {

namespace {

/// The positions in cells, from the first face. The outer cells go on beyond theirs.
void measure_in_cells(const std::vector<double>& faces, const double* x, double* out) {
  std::array<std::int32_t, kRowMultiple> cells{};
  const double* face = faces.data();
  for (auto left = static_cast<std::int32_t>(faces.size()) - 1; left > 1; left -= left / 2) {
    const std::int32_t half = left / 2;
    for (Index i = 0; i < kRowMultiple; ++i) {
      cells[i] += half * static_cast<std::int32_t>(x[i] >= face[cells[i] + half]);
    }
  }
  for (Index i = 0; i < kRowMultiple; ++i) {
    const double low = face[cells[i]];
    out[i] = cells[i] + ((x[i] - low) / (face[cells[i] + 1] - low));
  }
}

}  // namespace

Grid::Grid(std::vector<Axis> axes) : axes_(std::move(axes)) {
  for (const Axis& axis : axes_) {
    const Index count = axis.cells;
    require(axis.below >= 0 && axis.above >= 0 && axis.below + axis.above < 1e9,
            "the outer cells reach too far");
    require(count > 0 && count <= (Index{1} << 30) / size_, "a grid has between 1 and 2^30 cubes");
    const auto& faces = axis.faces;
    require(faces.empty() || (static_cast<Index>(faces.size()) == count + 1 &&
                              std::adjacent_find(faces.begin(), faces.end(),
                                                 std::greater_equal<>()) == faces.end()),
            "an axis needs one more face than cells, in order");
    size_ *= count;
  }
}

Index Grid::cell(Index cube, Index axis) const {
  for (Index later = dimension() - 1; later > axis; --later) cube /= axes_[later].cells;
  return cube % axes_[axis].cells;
}

void Grid::locate(ConstBlock points, std::int32_t* cubes, Block local) const {
  const Index rows = points.rows;
  std::fill_n(cubes, rows, 0);
  std::vector<double> measured;
  for (Index axis = 0; axis < dimension(); ++axis) {
    const auto cells = static_cast<std::int32_t>(axes_[axis].cells);
    const double width = cells;
    const auto& faces = axes_[axis].faces;
    const double centre = faces.empty() ? axes_[axis].centre : width / 2;
    const double edge = faces.empty() ? axes_[axis].edge : 1;
    const double density = edge > 0 ? 1 / edge : 0.0;
    const double low = -axes_[axis].below;
    const double high = width + axes_[axis].above;
    const double* x = points.col(axis);
    if (!faces.empty()) {
      measured.resize(rows);
      for (Index i = 0; i < rows; i += kRowMultiple) measure_in_cells(faces, x + i, &measured[i]);
      x = measured.data();
    }
    // The order of the comparisons sends NaN to the first cell.
    const auto position = [=](double value) {
      const double scaled = (value - centre) * density + width / 2;
      const double above = scaled > low ? scaled : low;
      return above < high ? above : high;
    };
    const auto cell_at = [=](double where) {
      return std::max(std::min(static_cast<std::int32_t>(where), cells - 1), 0);
    };
    if (local.cols == 0) {
      for (Index i = 0; i < rows; ++i) {
        cubes[i] = cubes[i] * cells + cell_at(position(x[i]));
      }
      continue;
    }
    double* offsets = local.col(axis);
    for (Index i = 0; i < rows; ++i) {
      const double where = position(x[i]);
      const std::int32_t cell = cell_at(where);
      cubes[i] = cubes[i] * cells + cell;
      offsets[i] = 2 * (where - cell) - 1;
    }
  }
}

std::vector<Index> Grid::nearest(const std::vector<bool>& filled) const {
  // A breadth-first search whose queue stays ordered by source, so the lowest arrives first.
  std::vector<Index> source(size_, -1);
  std::vector<Index> queue;
  queue.reserve(size_);
  const auto visit = [&](Index cube, Index from) {
    if (source[cube] >= 0) return;
    source[cube] = from;
    queue.push_back(cube);
  };
  for (Index cube = 0; cube < size_; ++cube) {
    if (filled[cube]) visit(cube, cube);
  }
  require(!queue.empty(), "a fit needs at least one sample");
  for (std::size_t head = 0; static_cast<Index>(queue.size()) < size_; ++head) {
    const Index cube = queue[head];
    Index stride = 1;
    for (Index axis = dimension() - 1; axis >= 0; stride *= axes_[axis--].cells) {
      const Index cell = cube / stride % axes_[axis].cells;
      if (cell > 0) visit(cube - stride, source[cube]);
      if (cell + 1 < axes_[axis].cells) visit(cube + stride, source[cube]);
    }
  }
  return source;
}

}  // namespace bsdekit
