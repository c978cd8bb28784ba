#pragma once

#include <cstdint>

#include "bsdekit/random/philox.hpp"
#include "bsdekit/support/block.hpp"

namespace bsdekit {

constexpr Index kSobolDimensions = 1024;

/// One coordinate of Sobol points `first` to `first + count`, in natural (not Gray code) order.
/// The binary digits are reversed: the most significant is bit 0. `first` and `count` are
/// multiples of kRowMultiple.
void sobol_reversed(Index dimension, std::uint32_t first, Index count, std::uint32_t* out);

/// Applies the nested scrambling chosen by `key`, and puts the digits back in order.
void scramble(const PhiloxWords& key, Index count, std::uint32_t* words);

}  // namespace bsdekit
