#pragma once

#include <vector>

#include "bsdekit/support/arena.hpp"

namespace bsdekit {

/// Functions of one variable, quadratic between the knots and linear beyond. There is one a knot:
/// its slope is the knot's hat function, and it is zero at the first knot.
///
/// Variables come as tiles of kRowMultiple rows, unless a row count is given.
class Spline {
 public:
  explicit Spline(std::vector<double> knots);

  [[nodiscard]] Index size() const { return static_cast<Index>(knots_.size()); }
  [[nodiscard]] double gap(Index k) const { return knots_[k + 1] - knots_[k]; }

  /// Adds the combination `a` of the functions to `value`, and `factor` times the slope of the
  /// combination `b` to `slope`.
  void evaluate(const double* a, const double* b, double factor, ConstBlock x, double* value,
                double* slope, Arena& arena) const;

  /// Writes one column per function to `values`, and its slope times `move` to `slopes`.
  void design(const double* x, const double* move, Block values, Block slopes) const;

  /// A regression on one spline alone needs only a few moments for each cell between two knots, so
  /// its cost per sample hardly grows with the knots.
  [[nodiscard]] Index moment_count() const;
  void add_moments(const double* x, const double* move, const double* response,
                   const double* weights, Index count, double* moments) const;
  /// Adds the Gram matrix of (1, the functions, 0, their slopes times the move, the response).
  void add_gram(const double* moments, Block gram, Arena& arena) const;

 private:
  /// On a cell, the slope of function `left` falls at `rate` and that of the next one rises.
  struct Cell {
    Index left;
    double rate;
  };

  [[nodiscard]] Cell cell(Index index) const;
  void find_cells(const double* x, int* cells) const;

  std::vector<double> knots_;
};

}  // namespace bsdekit
