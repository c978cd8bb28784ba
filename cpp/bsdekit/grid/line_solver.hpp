#pragma once

#include "bsdekit/grid/mesh.hpp"

namespace bsdekit::grid {

/// The matrix I - weight (A + diag(growth)), where A has five bands along one axis of a mesh.
struct LineMatrix {
  ConstBlock bands;
  double weight = 0;
  /// May be null.
  const double* growth = nullptr;
  /// Zero for the nodes whose rows are those of the identity, and one for the others.
  const double* movable = nullptr;
};

/// Solves pentadiagonal systems along every line of one axis, by LU factors without pivoting.
///
/// Elimination along a line is serial, so the lines go in bundles, with one line in each lane of a
/// vector register. The factors of a bundle lie together in memory, in the order of their use.
class LineSolver {
 public:
  /// The arrays have `size` numbers, and each line has `length` of them, which lie `stride` apart.
  LineSolver(Index size, Index length, Index stride);

  void factorise(const LineMatrix& matrix, Team& team);
  /// Overwrites each column of `values` with the solution for that right-hand side.
  void solve(Block values, Team& team) const;

 private:
  /// Lines that begin at `first`, `gap` nodes apart.
  struct Bundle {
    Index first;
    Index gap;
    Index lines;
  };

  [[nodiscard]] Bundle bundle(Index index) const;

  Index length_;
  Index stride_;
  Index lines_;
  Index bundles_;
  /// For each row: the two lower bands over the pivot, its reciprocal, and the two upper bands.
  AlignedVector factors_;
};

}  // namespace bsdekit::grid
