#pragma once

#include <array>
#include <vector>

#include "bsdekit/support/block.hpp"

namespace bsdekit {

constexpr Index monomial_count(Index dimension, Index degree) {
  Index count = 1;
  for (Index k = 1; k <= degree; ++k) count = count * (dimension + k) / k;
  return count;
}

/// A monomial is an earlier one times one coordinate.
struct Monomial {
  int parent = 0;
  int axis = 0;
};

/// Fills a table with the monomials in order of total degree, starting with the constant.
template <class Table>
constexpr Table list_monomials(Table table, Index dimension) {
  std::size_t next = 1;
  for (int parent = 0; next < table.size(); ++parent) {
    for (int axis = table[parent].axis; axis < dimension && next < table.size(); ++axis) {
      table[next++] = {parent, axis};
    }
  }
  return table;
}

/// Monomials known at compile time, so that the loops over them unroll.
template <int Dimension, int Degree>
struct FixedMonomials {
  static constexpr Index kSize = monomial_count(Dimension, Degree);
  static constexpr auto table = list_monomials(std::array<Monomial, kSize>{}, Dimension);
};

struct DynamicMonomials {
  std::vector<Monomial> table;
};

/// Writes the monomials at one row of `local` to `values`.
template <class Monomials>
void evaluate_monomials(const Monomials& monomials, ConstBlock local, Index row,
                        double* __restrict values) {
  values[0] = 1.0;
  const std::size_t size = monomials.table.size();
#pragma GCC unroll 20
  for (std::size_t k = 1; k < size; ++k) {
    values[k] = values[monomials.table[k].parent] * local.col(monomials.table[k].axis)[row];
  }
}

}  // namespace bsdekit
