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
namespace {

#ifdef __AVX512F__
using Wide = __m512i;
Wide all(std::uint64_t word) { return _mm512_set1_epi32(static_cast<int>(word)); }
Wide evens_from(std::uint32_t word) {
  return _mm512_add_epi32(_mm512_set_epi64(14, 12, 10, 8, 6, 4, 2, 0), all(word));
}
Wide product(Wide a, Wide b) { return _mm512_mul_epu32(a, b); }
Wide upper_half(Wide a) { return _mm512_shuffle_epi32(a, _MM_PERM_CDAB); }
void interleave(Wide even, Wide odd, std::uint32_t* out) {
  _mm512_storeu_si512(out, _mm512_mask_shuffle_epi32(even, 0xAAAA, odd, _MM_PERM_CDAB));
}
#else
using Wide = __m256i;
Wide all(std::uint64_t word) { return _mm256_set1_epi32(static_cast<int>(word)); }
Wide evens_from(std::uint32_t word) {
  return _mm256_add_epi32(_mm256_set_epi64x(6, 4, 2, 0), all(word));
}
Wide product(Wide a, Wide b) { return _mm256_mul_epu32(a, b); }
Wide upper_half(Wide a) { return _mm256_shuffle_epi32(a, 0xB1); }
void interleave(Wide even, Wide odd, std::uint32_t* out) {
  _mm256_storeu_si256(reinterpret_cast<Wide*>(out),
                      _mm256_blend_epi32(even, upper_half(odd), 0xAA));
}
#endif

}  // namespace

void philox_tiles(const PhiloxWords& first, std::uint64_t key, std::size_t tiles,
                  std::uint32_t* out) {
  constexpr std::uint32_t kCounters = sizeof(Wide) / sizeof(std::uint32_t);
  Wide keys[kRounds][2];
  for (int round = 0; round < kRounds; ++round) {
    keys[round][0] = all(low_key(key, round));
    keys[round][1] = all(high_key(key, round));
  }
  for (std::uint32_t done = 0; done < 16 * tiles; done += kCounters) {
    Wide words[2][4] = {
        {evens_from(first[0] + done), all(first[1]), all(first[2]), all(first[3])},
        {evens_from(first[0] + done + 1), all(first[1]), all(first[2]), all(first[3])}};
#pragma GCC unroll 10
    for (const auto& [low, high] : keys) {
      for (auto& word : words) {
        const Wide one = product(word[0], all(kFirstFactor));
        const Wide two = product(word[2], all(kSecondFactor));
        word[0] = upper_half(two) ^ (word[1] ^ low);
        word[2] = upper_half(one) ^ (word[3] ^ high);
        word[1] = two;
        word[3] = one;
      }
    }
    std::uint32_t* tile = out + std::size_t{done} / 16 * 64 + done % 16;
    for (std::size_t w = 0; w < 4; ++w) interleave(words[0][w], words[1][w], tile + 16 * w);
  }
}
// NOLINTEND(portability-simd-intrinsics, modernize-avoid-c-arrays)

#else

void philox_tiles(const PhiloxWords& first, std::uint64_t key, std::size_t tiles,
                  std::uint32_t* out) {
  for (std::uint32_t j = 0; j < 16 * tiles; ++j) {
    const PhiloxWords words = philox({first[0] + j, first[1], first[2], first[3]}, key);
    for (std::size_t w = 0; w < 4; ++w) out[std::size_t{j} / 16 * 64 + 16 * w + j % 16] = words[w];
  }
}

#endif

}  // namespace bsdekit
