#pragma once

#include "bsdekit/support/arena.hpp"

namespace bsdekit {

// A small matrix for each row of a block, with its entries row by row in the columns. A vector is
// a matrix of one column. Most entries of a system's matrices are zero, and cost next to nothing.

/// A block of `size` x `size` identities.
Block identities(Scratch& scratch, Index rows, Index size);
/// The diagonals of square matrices.
void diagonals(ConstBlock matrices, Block out);

/// Multiplies each of the equally wide parts of `block` by a column of `factors`. These are the
/// rows of a matrix, or with one factor, everything.
void scale_rows(Block block, ConstBlock factors);
/// Multiplies each column of a matrix by one of `factors`.
void scale_columns(Block block, ConstBlock factors);

/// out += left right, where `left` has `inner` columns.
void add_product(ConstBlock left, ConstBlock right, Index inner, Block out);
/// out = left right. It may be either of them.
void multiply(ConstBlock left, ConstBlock right, Index inner, Block out, Arena& arena);

/// Copies the rows of `from` whose entry in `flags` is positive.
void copy_rows(ConstBlock flags, ConstBlock from, Block to);
void copy_rows(ConstBlock flags, Points from, Points to);

}  // namespace bsdekit
