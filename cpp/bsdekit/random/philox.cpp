#include "bsdekit/random/philox.hpp"

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace bsdekit {
namespace {

constexpr int kRounds = 10;
constexpr std::uint64_t kFirstFactor = 0xD2511F53;
constexpr std::uint64_t kSecondFactor = 0xCD9E8D57;

std::uint32_t low_key(std::uint64_t key, std::uint32_t round) {
  return static_cast<std::uint32_t>(key) + round * 0x9E3779B9;
}

std::uint32_t high_key(std::uint64_t key, std::uint32_t round) {
  return static_cast<std::uint32_t>(key >> 32) + round * 0xBB67AE85;
}

}  // namespace

PhiloxWords philox(PhiloxWords counter, std::uint64_t key) {
  for (int round = 0; round < kRounds; ++round) {
    const std::uint64_t first = kFirstFactor * counter[0];
    const std::uint64_t second = kSecondFactor * counter[2];
    counter = {static_cast<std::uint32_t>(second >> 32) ^ counter[1] ^ low_key(key, round),
               static_cast<std::uint32_t>(second),
               static_cast<std::uint32_t>(first >> 32) ^ counter[3] ^ high_key(key, round),
               static_cast<std::uint32_t>(first)};
  }
  return counter;
}

#ifdef __AVX2__

// Compilers miss that a word can stay in a 64-bit lane, whose upper half the multiplication
// ignores. That makes this four times as fast as their version.
// NOLINTBEGIN(portability-simd-intrinsics, modernize-avoid-c-arrays)
void philox_tile(const PhiloxWords& first, std::uint64_t key, std::uint32_t* out) {
  const auto all = [](std::uint64_t word) { return _mm256_set1_epi32(static_cast<int>(word)); };
  __m256i words[4][4];
  for (int group = 0; group < 4; ++group) {
    for (int w = 0; w < 4; ++w) words[group][w] = all(first[w]);
    // Groups 0 and 1 hold the even and odd counters of the first eight.
    const __m256i offsets =
        _mm256_add_epi32(_mm256_set_epi64x(6, 4, 2, 0), all(group / 2 * 8 + group % 2));
    words[group][0] = _mm256_add_epi32(words[group][0], offsets);
  }
#pragma GCC unroll 10
  for (int round = 0; round < kRounds; ++round) {
    const __m256i low = all(low_key(key, round));
    const __m256i high = all(high_key(key, round));
    for (auto& word : words) {
      const __m256i one = _mm256_mul_epu32(word[0], all(kFirstFactor));
      const __m256i two = _mm256_mul_epu32(word[2], all(kSecondFactor));
      word[0] = _mm256_xor_si256(_mm256_srli_epi64(two, 32), _mm256_xor_si256(word[1], low));
      word[2] = _mm256_xor_si256(_mm256_srli_epi64(one, 32), _mm256_xor_si256(word[3], high));
      word[1] = two;
      word[3] = one;
    }
  }
  for (std::size_t w = 0; w < 4; ++w) {
    for (std::size_t half = 0; half < 2; ++half) {
      const __m256i odd = _mm256_slli_epi64(words[2 * half + 1][w], 32);
      _mm256_storeu_si256(reinterpret_cast<__m256i*>(out + 16 * w + 8 * half),
                          _mm256_blend_epi32(words[2 * half][w], odd, 0xAA));
    }
  }
}
// NOLINTEND(portability-simd-intrinsics, modernize-avoid-c-arrays)

#else

void philox_tile(const PhiloxWords& first, std::uint64_t key, std::uint32_t* out) {
  for (std::uint32_t j = 0; j < 16; ++j) {
    const PhiloxWords words = philox({first[0] + j, first[1], first[2], first[3]}, key);
    for (std::uint32_t w = 0; w < 4; ++w) out[16 * w + j] = words[w];
  }
}

#endif

}  // namespace bsdekit
