#pragma once

#include "bsdekit/support/block.hpp"

// GCC unrolls a short loop before its vectoriser sees it, and then leaves selections scalar.
#if defined(__GNUC__) && !defined(__clang__)
#define BSDEKIT_VECTOR_LOOP _Pragma("GCC unroll 1")
#else
#define BSDEKIT_VECTOR_LOOP
#endif

namespace bsdekit {

/// Functions of `count` values, within a few units in the last place. `out` may be `values`. They
/// dominate most drivers. Special arguments are found first and sent to the standard library, which
/// leaves short loops without branches.
void sines(const double* values, Index count, double* out);
void cosines(const double* values, Index count, double* out);
void exponentials(const double* values, Index count, double* out);
void logarithms(const double* values, Index count, double* out);

}  // namespace bsdekit
