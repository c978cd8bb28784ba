#pragma once

#include <array>
#include <cstdint>

namespace bsdekit {

using PhiloxWords = std::array<std::uint32_t, 4>;

/// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011): four random words for each counter.
PhiloxWords philox(PhiloxWords counter, std::uint64_t key);

/// The words of 16 counters that count up in their first word: word w of counter j is out[16 w +
/// j].
void philox_tile(const PhiloxWords& first, std::uint64_t key, std::uint32_t* out);

}  // namespace bsdekit
