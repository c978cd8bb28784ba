#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace bsdekit {

using PhiloxWords = std::array<std::uint32_t, 4>;

/// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011): four random words for each counter.
PhiloxWords philox(PhiloxWords counter, std::uint64_t key);

/// Tiles of 64 words, from 16 counters each that count up in their first word: word w of a tile's
/// counter j is its entry 16 w + j.
void philox_tiles(const PhiloxWords& first, std::uint64_t key, std::size_t tiles,
                  std::uint32_t* out);

}  // namespace bsdekit
