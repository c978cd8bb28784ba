#pragma once

namespace bsdekit {

/// The widest build of the core that this processor can run: 0 for the baseline, 1 for AVX2 and 2
/// for AVX-512.
inline int processor_level() {
#if defined(__x86_64__) && !defined(_MSC_VER)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
    return wide ? 2 : 1;
  }
#endif
  return 0;
}

}  // namespace bsdekit
