#pragma once

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <vector>

#include "bsdekit/support/arena.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit::bindings {

namespace py = pybind11;

/// With NumPy's flag ALIGNED, as an array that views a message or a packed record may not be.
constexpr int kConverted = py::array::forcecast | 0x0100;

/// Any array of numbers, in whatever layout it has.
using Array = py::array_t<double, kConverted>;
using ColumnMajor = py::array_t<double, py::array::f_style | kConverted>;
using RowMajor = py::array_t<double, py::array::c_style | kConverted>;

template <int Flags>
std::vector<double> to_vector(const py::array_t<double, Flags>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class Allocator>
RowMajor to_array(const std::vector<double, Allocator>& values) {
  return RowMajor(static_cast<Index>(values.size()), values.data());
}

/// Copies rows from `first` on into a block, repeating the array's last row beyond its end.
inline void load_rows(const Array& array, Index first, Block block) {
  require(array.ndim() == 2 && array.shape(1) == block.cols && first < array.shape(0),
          "an array has the wrong shape");
  const auto values = array.unchecked<2>();
  const Index last = array.shape(0) - 1;
  for (Index k = 0; k < block.cols; ++k) {
    for (Index i = 0; i < block.rows; ++i) block.col(k)[i] = values(std::min(first + i, last), k);
  }
}

inline Block rows_of(const Array& array, Index first, Index rows, Scratch& scratch) {
  require(array.ndim() == 2, "an array has the wrong shape");
  const Block block = scratch.block(rows, array.shape(1));
  load_rows(array, first, block);
  return block;
}

/// A (rows, cols) array, made by `fill(first_row, block, arena)` on one block after another.
template <class Fill>
ColumnMajor by_blocks(Index rows, Index cols, bool large_blocks, Fill fill) {
  ColumnMajor result({rows, cols});
  Arena arena;
  const Index stride = large_blocks ? 4096 : 256;
  for (Index first = 0; first < rows; first += stride) {
    const Index count = std::min(stride, rows - first);
    Scratch scratch(arena);
    const Block block = scratch.block(round_up(count, kRowMultiple), cols);
    fill(first, block, arena);
    for (Index k = 0; k < cols; ++k) {
      std::copy_n(block.col(k), count, result.mutable_data() + k * rows + first);
    }
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  }
  return result;
}

}  // namespace bsdekit::bindings
