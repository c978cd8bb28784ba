#include "bsdekit/random/normal.hpp"

#include <array>
#include <cmath>

#include "bsdekit/support/bits.hpp"

namespace bsdekit {
namespace {

// log(1 + m) / m for 1 + m between 1/sqrt(2) and sqrt(2), highest power first.
constexpr std::array<float, 9> kSingleLog = {0.0863337563F, -0.141975142F, 0.149090459F,
                                             -0.165830884F, 0.199629565F,  -0.250013598F,
                                             0.333339993F,  -0.499999944F, 0.999999982F};

// With w = -log(4p(1 - p)), the quantile over (2p - 1) is smooth in sqrt(w + 8) - 3.2. This is its
// minimax polynomial for all p that 32 bits give, so there is no branch for the tails.
constexpr std::array<float, 13> kQuantile = {
    0.00199781883F, -0.0227594013F, 0.107479151F, -0.263056945F, 0.316678965F,
    -0.044717659F,  -0.351505126F,  0.297860736F, 0.265733357F,  -0.605597521F,
    0.171150276F,   2.2495544F,     2.03225897F};

// Even and odd powers go in separate chains, which halves the latency. The degree is even.
template <std::size_t Size>
float polynomial(const std::array<float, Size>& coefficients, float x) {
  const float square = x * x;
  float even = coefficients[0];
  float odd = coefficients[1];
  for (std::size_t k = 2; k < Size; k += 2) even = even * square + coefficients[k];
  for (std::size_t k = 3; k < Size; k += 2) odd = odd * square + coefficients[k];
  return even + odd * x;
}

float log_of_normal_number(float x) {
  constexpr std::int32_t kRootHalf = 0x3F3504F3;
  const std::int32_t shifted = bit_cast<std::int32_t>(x) - kRootHalf;
  const float m = bit_cast<float>((shifted & 0x007FFFFF) + kRootHalf) - 1.0F;
  return static_cast<float>(shifted >> 23) * 0.693147181F + m * polynomial(kSingleLog, m);
}

}  // namespace

// The work is cut into short loops, whose iterations a processor can overlap.
void normal_quantiles(const std::uint32_t* words, Index count, double scale, double* out) {
  std::array<float, kRowMultiple> centred;
  std::array<float, kRowMultiple> argument;
  for (Index tile = 0; tile < count; tile += kRowMultiple) {
    for (Index i = 0; i < kRowMultiple; ++i) {
      const std::uint32_t word = words[tile + i];
      const std::uint32_t upper_half = 0U - (word >> 31);
      const auto distance = static_cast<std::int32_t>(word ^ upper_half);
      const float tails = (static_cast<float>(distance) + 0.5F) * 0x1p-31F;
      centred[i] = bit_cast<float>(bit_cast<std::uint32_t>(tails - 1.0F) ^ (word & 0x80000000));
      argument[i] = tails * (2.0F - tails);
    }
    for (float& value : argument) value = 8.0F - log_of_normal_number(value);
    for (float& value : argument) value = std::sqrt(value) - 3.2F;
    for (Index i = 0; i < kRowMultiple; ++i) centred[i] *= polynomial(kQuantile, argument[i]);
    for (Index i = 0; i < kRowMultiple; ++i) out[tile + i] = scale * centred[i];
  }
}

}  // namespace bsdekit
