#pragma once

#include <vector>

#include "bsdekit/support/block.hpp"

namespace bsdekit {

/// A constant matrix that acts on each row of a block, at linear cost if it is diagonal.
class Loading {
 public:
  Loading() = default;
  /// `values` is row-major.
  Loading(const std::vector<double>& values, Index rows, Index cols);
  static Loading diagonal(const std::vector<double>& values);

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }
  [[nodiscard]] bool is_diagonal() const { return diagonal_; }
  /// The product of rows `a` and `b`: an entry of A A^T.
  [[nodiscard]] double covariance(Index a, Index b) const;

  /// out += A in, where `in` has cols() columns and `out` has rows().
  void add(ConstBlock in, Block out) const;
  /// out = A in.
  void apply(ConstBlock in, Block out) const;
  /// out = A^T in.
  void apply_transposed(ConstBlock in, Block out) const;

 private:
  AlignedVector values_;
  Index rows_ = 0;
  Index cols_ = 0;
  bool diagonal_ = true;
};

}  // namespace bsdekit
