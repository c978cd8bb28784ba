#pragma once

// Eigen's view of blocks. Only sources include this, so users of the library do not need Eigen.

#include <Eigen/Core>

#include "bsdekit/support/block.hpp"

namespace bsdekit {

/// The fewest rows that a block can have, of one column.
using Tile = Eigen::Array<double, kRowMultiple, 1>;
using Quad = Eigen::Array4d;

inline Eigen::Map<Eigen::ArrayXd> column(Block block, Index index) {
  return {block.col(index), block.rows};
}
inline Eigen::Map<const Eigen::ArrayXd> column(ConstBlock block, Index index) {
  return {block.col(index), block.rows};
}
inline Eigen::Map<Eigen::ArrayXd> flat(Block block) { return {block.data, block.size()}; }
inline Eigen::Map<const Eigen::ArrayXd> flat(ConstBlock block) {
  return {block.data, block.size()};
}
inline Eigen::Map<Eigen::MatrixXd> matrix(Block block) {
  return {block.data, block.rows, block.cols};
}
inline Eigen::Map<const Eigen::MatrixXd> matrix(ConstBlock block) {
  return {block.data, block.rows, block.cols};
}

}  // namespace bsdekit
