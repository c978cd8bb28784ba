#pragma once

#include <cstdint>

#include "bsdekit/support/block.hpp"

namespace bsdekit {

/// `scale` times the normal quantile of (word + 1/2) / 2^32, to single precision, which is below
/// any sampling error. It is exactly odd, so the values have mean zero.
void normal_quantiles(const std::uint32_t* words, Index count, double scale, double* out);

}  // namespace bsdekit
