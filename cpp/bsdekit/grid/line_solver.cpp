#include "bsdekit/grid/line_solver.hpp"

#include <type_traits>

#include "bsdekit/support/elementary.hpp"

namespace bsdekit::grid {
namespace {

// The lines of a bundle. That many independent recurrences also hide the latency of each.
constexpr Index kLines = 16;
// A solution that decays along a line stops at this floor, short of the slow subnormal numbers.
constexpr double kFloor = 1e-250;
// Growth is left partly explicit where a step is so long that the pivot could vanish.
constexpr double kMostGrowth = 0.5;

/// Copies one number from each of `count` lines, which lie `gap` apart, into adjacent lanes.
void to_lanes(const double* from, Index gap, Index count, double* lanes) {
  if (gap == 1 && count == kLines) {
    BSDEKIT_INDEPENDENT
    BSDEKIT_VECTOR_LOOP
    for (Index j = 0; j < kLines; ++j) lanes[j] = from[j];
    return;
  }
  for (Index j = 0; j < count; ++j) lanes[j] = from[j * gap];
}

void from_lanes(const double* lanes, double* to, Index gap, Index count) {
  if (gap == 1 && count == kLines) {
    BSDEKIT_INDEPENDENT
    BSDEKIT_VECTOR_LOOP
    for (Index j = 0; j < kLines; ++j) to[j] = lanes[j];
    return;
  }
  for (Index j = 0; j < count; ++j) to[j * gap] = lanes[j];
}

/// Turns rows of five bands into their factors in place, for `Lanes` lines at once.
template <Index Lanes>
void eliminate(double* rows, Index length) {
  // The upper bands of the last row, and of the one before it.
  std::array<double, Lanes> near_one{};
  std::array<double, Lanes> far_one{};
  std::array<double, Lanes> near_two{};
  std::array<double, Lanes> far_two{};
  for (double* row = rows; row < rows + 5 * Lanes * length; row += 5 * Lanes) {
    BSDEKIT_INDEPENDENT
    BSDEKIT_VECTOR_LOOP
    for (Index j = 0; j < Lanes; ++j) {
      const double far = row[j];
      const double near = row[Lanes + j] - far * near_two[j];
      const double inverse = 1 / ((row[2 * Lanes + j] - far * far_two[j]) - near * near_one[j]);
      near_two[j] = near_one[j];
      far_two[j] = far_one[j];
      row[j] = far * inverse;
      row[Lanes + j] = near * inverse;
      row[2 * Lanes + j] = inverse;
      row[3 * Lanes + j] = near_one[j] = (row[3 * Lanes + j] - near * far_two[j]) * inverse;
      row[4 * Lanes + j] = far_one[j] = row[4 * Lanes + j] * inverse;
    }
  }
}

/// Forward and back substitution on `Lanes` lines, with factors for each or one set for all.
template <Index Lanes, Index FactorLanes>
void substitute(const double* factors, double* values, Index length) {
  constexpr Index kStep = FactorLanes > 1 ? 1 : 0;
  std::array<double, Lanes> one{};
  std::array<double, Lanes> two{};
  for (Index i = 0; i < length; ++i) {
    const double* row = factors + 5 * FactorLanes * i;
    double* now = values + Lanes * i;
    BSDEKIT_INDEPENDENT
    BSDEKIT_VECTOR_LOOP
    for (Index j = 0; j < Lanes; ++j) {
      const double rest =
          (now[j] * row[2 * FactorLanes + j * kStep] + kFloor) - row[j * kStep] * two[j];
      two[j] = one[j];
      now[j] = one[j] = rest - row[FactorLanes + j * kStep] * one[j];
    }
  }
  for (Index i = length - 1; i >= 0; --i) {
    const double* row = factors + 5 * FactorLanes * i;
    double* now = values + Lanes * i;
    BSDEKIT_INDEPENDENT
    BSDEKIT_VECTOR_LOOP
    for (Index j = 0; j < Lanes; ++j) {
      const double rest = now[j] - row[4 * FactorLanes + j * kStep] * two[j];
      two[j] = one[j];
      now[j] = one[j] = rest - row[3 * FactorLanes + j * kStep] * one[j];
    }
  }
}

/// Writes the rows of the matrix for `count` nodes from `first` on. Each goes `step` further than
/// the last, and its five entries lie `Lanes` apart.
template <Index Lanes, class Count, class Step>
void write_rows(const LineMatrix& matrix, Index first, Count count, Step step, double* out) {
  const double weight = matrix.weight;
  const double* movable = matrix.movable + first;
  const double* bands = matrix.bands.data + first;
  const Index pitch = matrix.bands.rows;
  const double* growth = matrix.growth != nullptr ? matrix.growth + first : movable;
  const double growth_weight = matrix.growth != nullptr ? weight : 0;
  const Index end = count;
  BSDEKIT_INDEPENDENT
  BSDEKIT_VECTOR_LOOP
  for (Index j = 0; j < end; ++j) {
    const double scale = -weight * movable[j];
    const double share = growth_weight * growth[j];
    double* row = out + j * step;
    row[0] = scale * bands[j];
    row[Lanes] = scale * bands[pitch + j];
    row[2 * Lanes] =
        1 + scale * bands[2 * pitch + j] - movable[j] * (share < kMostGrowth ? share : kMostGrowth);
    row[3 * Lanes] = scale * bands[3 * pitch + j];
    row[4 * Lanes] = scale * bands[4 * pitch + j];
  }
}

template <Index Value>
using Fixed = std::integral_constant<Index, Value>;

}  // namespace

LineSolver::LineSolver(Index size, Index length, Index stride)
    : length_(length), stride_(stride), lines_(size / length) {
  const Index adjacent = stride_ == 1 ? lines_ : stride_;
  bundles_ = lines_ / adjacent * round_up(adjacent, kLines) / kLines;
}

LineSolver::Bundle LineSolver::bundle(Index index) const {
  if (stride_ == 1) {
    return {index * kLines * length_, length_, std::min(kLines, lines_ - index * kLines)};
  }
  const Index in_a_row = round_up(stride_, kLines) / kLines;
  const Index offset = index % in_a_row * kLines;
  return {index / in_a_row * stride_ * length_ + offset, 1, std::min(kLines, stride_ - offset)};
}

void LineSolver::factorise(const LineMatrix& matrix, Team& team) {
  factors_.resize(5 * length_ * (lines_ == 1 ? 1 : bundles_ * kLines));
  if (lines_ == 1) {
    write_rows<1>(matrix, 0, length_, Fixed<5>(), factors_.data());
    return eliminate<1>(factors_.data(), length_);
  }
  constexpr Index kRow = 5 * kLines;
  in_ranges(team, bundles_, kLines * length_, [&](Index first, Index last) {
    for (Index index = first; index < last; ++index) {
      const auto [start, gap, lines] = bundle(index);
      double* rows = factors_.data() + index * kRow * length_;
      for (Index j = 0; stride_ == 1 && j < lines; ++j) {
        write_rows<kLines>(matrix, start + j * gap, length_, Fixed<kRow>(), rows + j);
      }
      for (Index i = 0; i < length_; ++i) {
        double* row = rows + i * kRow;
        if (stride_ > 1 && lines == kLines) {
          write_rows<kLines>(matrix, start + i * stride_, Fixed<kLines>(), Fixed<1>(), row);
        } else if (stride_ > 1) {
          write_rows<kLines>(matrix, start + i * stride_, lines, Fixed<1>(), row);
        }
        // The unused lanes hold zeros, and so become the identity.
        for (Index j = lines; j < kLines; ++j) row[2 * kLines + j] = 1;
      }
      eliminate<kLines>(rows, length_);
    }
  });
}

void LineSolver::solve(Block values, Team& team) const {
  if (lines_ == 1 && values.cols == 1) {
    return substitute<1, 1>(factors_.data(), values.data, length_);
  }
  // On a single line, the components take the place of the lines.
  const Index count = lines_ == 1 ? round_up(values.cols, kLines) / kLines : bundles_;
  const Index columns = lines_ == 1 ? 1 : values.cols;
  in_ranges(team, count, kLines * length_ * columns, [&](Index first, Index last) {
    AlignedVector lanes(kLines * length_);
    for (Index index = first; index < last; ++index) {
      const Index rest = std::min(kLines, values.cols - index * kLines);
      const auto [start, gap, lines] =
          lines_ == 1 ? Bundle{index * kLines * values.rows, values.rows, rest} : bundle(index);
      for (Index c = 0; c < columns; ++c) {
        double* own = values.col(c) + start;
        for (Index i = 0; i < length_; ++i)
          to_lanes(own + i * stride_, gap, lines, &lanes[i * kLines]);
        if (lines_ == 1) {
          substitute<kLines, 1>(factors_.data(), lanes.data(), length_);
        } else {
          substitute<kLines, kLines>(&factors_[index * 5 * kLines * length_], lanes.data(),
                                     length_);
        }
        for (Index i = 0; i < length_; ++i)
          from_lanes(&lanes[i * kLines], own + i * stride_, gap, lines);
      }
    }
  });
}

}  // namespace bsdekit::grid
