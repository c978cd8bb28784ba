#include "bsdekit/support/matrices.hpp"

#include <vector>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

bool vanishes(ConstBlock block, Index index) {
  return block.col(index)[0] == 0 && column(block, index).abs().sum() == 0;
}

}  // namespace

Block identities(Scratch& scratch, Index rows, Index size) {
  const Block out = scratch.block(rows, size * size);
  for (Index k = 0; k < out.cols; ++k) column(out, k).setConstant(k % (size + 1) == 0 ? 1 : 0);
  return out;
}

void diagonals(ConstBlock matrices, Block out) {
  for (Index k = 0; k < out.cols; ++k) column(out, k) = column(matrices, k * (out.cols + 1));
}

void scale_rows(Block block, ConstBlock factors) {
  for (Index k = 0; k < block.cols; ++k) {
    column(block, k) *= column(factors, k * factors.cols / block.cols);
  }
}

void scale_columns(Block block, ConstBlock factors) {
  for (Index k = 0; k < block.cols; ++k) column(block, k) *= column(factors, k % factors.cols);
}

void add_product(ConstBlock left, ConstBlock right, Index inner, Block out) {
  const Index width = right.cols / inner;
  if (inner == 1 && out.cols == 1) {
    flat(out) += flat(left) * flat(right);
    return;
  }
  std::vector<Index> used;
  for (Index j = 0; j < inner; ++j) {
    used.clear();
    for (Index k = 0; k < width; ++k) {
      if (!vanishes(right, j * width + k)) used.push_back(k);
    }
    for (Index i = 0; !used.empty() && i < left.cols / inner; ++i) {
      if (vanishes(left, i * inner + j)) continue;
      for (const Index k : used) {
        column(out, i * width + k) += column(left, i * inner + j) * column(right, j * width + k);
      }
    }
  }
}

void multiply(ConstBlock left, ConstBlock right, Index inner, Block out, Arena& arena) {
  Scratch scratch(arena);
  const Block product = scratch.block(out.rows, out.cols);
  flat(product).setZero();
  add_product(left, right, inner, product);
  flat(out) = flat(product);
}

void copy_rows(ConstBlock flags, ConstBlock from, Block to) {
  for (Index k = 0; k < to.cols; ++k) {
    const double* source = from.col(k);
    double* target = to.col(k);
    for (Index i = 0; i < to.rows; ++i) {
      const double offered = source[i];
      const double kept = target[i];
      target[i] = flags.data[i] > 0 ? offered : kept;
    }
  }
}

void copy_rows(ConstBlock flags, Points from, Points to) {
  copy_rows(flags, from.states, to.states);
  if (to.coordinates.data != to.states.data) copy_rows(flags, from.coordinates, to.coordinates);
}

}  // namespace bsdekit
