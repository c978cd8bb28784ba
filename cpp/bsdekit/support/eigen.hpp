#pragma once

// Eigen's view of blocks. Only sources include this, so users of the library do not need Eigen.
//
// Every map of memory is made here, so that no result depends on where a buffer lies (see
// aligned.hpp). A test makes sure that no other file makes one.

#include <Eigen/Core>

#include "bsdekit/support/block.hpp"

namespace bsdekit {

/// The fewest rows that a block can have, of one column.
using Tile = Eigen::Array<double, kRowMultiple, 1>;
using Quad = Eigen::Array4d;

/// A view of an Eigen type at an aligned address, which is read-only if `Scalar` is const.
template <class Plain, class Scalar>
using AlignedMap =
    Eigen::Map<std::conditional_t<std::is_const_v<Scalar>, const Plain, Plain>, Eigen::Aligned64>;
template <class Scalar>
using TileMap = AlignedMap<Eigen::Array<std::remove_const_t<Scalar>, kRowMultiple, 1>, Scalar>;
template <class Scalar>
using ArrayMap = AlignedMap<Eigen::ArrayX<std::remove_const_t<Scalar>>, Scalar>;
template <class Scalar>
using MatrixMap = AlignedMap<Eigen::MatrixX<std::remove_const_t<Scalar>>, Scalar>;

// These three throw unless `data` is aligned.
template <class Scalar>
TileMap<Scalar> tile_at(Scalar* data) {
  return TileMap<Scalar>(require_aligned(data));
}
template <class Scalar>
ArrayMap<Scalar> array_at(Scalar* data, Index size) {
  return {require_aligned(data), size};
}
template <class Scalar>
MatrixMap<Scalar> matrix_at(Scalar* data, Index rows, Index cols) {
  return {require_aligned(data), rows, cols};
}

/// Views a few registers' worth of values at any address. Eigen unrolls operations on so short an
/// array, and never looks at its alignment.
template <class Short, class Scalar>
auto packet_at(Scalar* data) {
  static_assert(Short::SizeAtCompileTime > 0 && Short::SizeAtCompileTime <= 16);
  return Short::Map(data);
}

// A block has checked its own alignment.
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
