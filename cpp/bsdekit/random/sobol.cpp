#include "bsdekit/random/sobol.hpp"

#include <array>
#include <vector>

namespace bsdekit {
namespace {

constexpr int kBits = 32;
constexpr int kTileBits = 6;
static_assert(kRowMultiple == 1 << kTileBits);

// NOLINTNEXTLINE(modernize-avoid-c-arrays): the data gives the length.
constexpr std::uint16_t kJoeKuo[] = {
#include "bsdekit/random/joe_kuo.inc"
};

std::uint32_t reverse_bits(std::uint32_t word) {
  word = (word >> 1 & 0x55555555) | (word & 0x55555555) << 1;
  word = (word >> 2 & 0x33333333) | (word & 0x33333333) << 2;
  word = (word >> 4 & 0x0F0F0F0F) | (word & 0x0F0F0F0F) << 4;
  word = (word >> 8 & 0x00FF00FF) | (word & 0x00FF00FF) << 8;
  return word >> 16 | word << 16;
}

struct Coordinate {
  std::array<std::uint32_t, kBits> directions{};
  std::array<std::uint32_t, kRowMultiple> first_points{};

  [[nodiscard]] std::uint32_t point(std::uint32_t index, int lowest_bit) const {
    std::uint32_t word = 0;
    for (int bit = lowest_bit; bit < kBits && index >> bit != 0; ++bit) {
      word ^= directions[bit] * (index >> bit & 1);
    }
    return word;
  }
};

std::vector<Coordinate> make_coordinates() {
  std::vector<Coordinate> coordinates(kSobolDimensions);
  const std::uint16_t* data = kJoeKuo;
  for (Index dimension = 0; dimension < kSobolDimensions; ++dimension) {
    auto& directions = coordinates[dimension].directions;
    if (dimension == 0) {
      for (int bit = 0; bit < kBits; ++bit) directions[bit] = std::uint32_t{1} << bit;
    } else {
      const std::uint32_t polynomial = *data++;
      int degree = 1;
      while (polynomial >> (degree + 1) != 0) ++degree;
      for (int bit = 0; bit < degree; ++bit) {
        directions[bit] = reverse_bits(std::uint32_t{*data++} << (kBits - 1 - bit));
      }
      for (int bit = degree; bit < kBits; ++bit) {
        directions[bit] = directions[bit - degree] << degree;
        for (int lag = 1; lag <= degree; ++lag) {
          directions[bit] ^= directions[bit - lag] * (polynomial >> (degree - lag) & 1);
        }
      }
    }
    for (std::uint32_t index = 0; index < kRowMultiple; ++index) {
      coordinates[dimension].first_points[index] = coordinates[dimension].point(index, 0);
    }
  }
  return coordinates;
}

}  // namespace

void sobol_reversed(Index dimension, std::uint32_t first, Index count, std::uint32_t* out) {
  static const std::vector<Coordinate> coordinates = make_coordinates();
  const Coordinate& coordinate = coordinates[dimension];
  for (Index tile = 0; tile < count; tile += kRowMultiple) {
    const std::uint32_t base =
        coordinate.point(first + static_cast<std::uint32_t>(tile), kTileBits);
    for (Index i = 0; i < kRowMultiple; ++i) out[tile + i] = base ^ coordinate.first_points[i];
  }
}

// Sums and products only carry upwards, so each digit is flipped by a hash of the digits before
// it (Laine and Karras, 2011). The added key makes every single point exactly uniform.
void scramble(const PhiloxWords& key, Index count, std::uint32_t* words) {
  const std::uint32_t shift = key[0];
  const std::uint32_t odd = key[1] | 1;
  const std::uint32_t even = key[2] << 1;
  for (Index i = 0; i < count; ++i) {
    std::uint32_t word = words[i];
    word ^= word * 0x3D20ADEA;
    word = (word + shift) * odd;
    word ^= word * 0x05526C56;
    word ^= word * even;
    words[i] = reverse_bits(word);
  }
}

}  // namespace bsdekit
