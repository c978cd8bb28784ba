#include "bsdekit/support/elementary.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "bsdekit/support/bits.hpp"

namespace bsdekit {
namespace {

constexpr Index kTile = 64;
constexpr double kLog2High = 0x1.62e42fee00000p-1;
constexpr double kLog2Low = 0x1.a39ef35793c76p-33;

// Chebyshev fits, lowest power first: (exp(r) - 1 - r) / r^2 for |r| <= log(2) / 2, and
// (2 atanh(s) / s - 2) / s^2 in s^2 for |s| <= 0.172.
constexpr std::array<double, 10> kExp = {
    0.5000000000000001,     0.16666666666666669,    0.04166666666662413,    0.008333333333330062,
    0.0013888888917213717,  0.00019841269863053618, 2.4801521295954376e-05, 2.7557268459997064e-06,
    2.7620088445409746e-07, 2.510038549551032e-08};
constexpr std::array<double, 7> kLog = {
    0.666666666666667,   0.39999999999899444, 0.2857142862600327, 0.22222211130259878,
    0.18182889455674947, 0.15331710618210773, 0.14616585424888623};

// (sin(r) / r - 1) / r^2 in r^2 for |r| <= pi / 2, likewise. The first three parts of pi have 30
// bits each, so that their multiples are exact.
constexpr std::array<double, 8> kSine = {-0.16666666666666666,    0.008333333333333316,
                                         -0.00019841269841254966, 2.7557319219160833e-06,
                                         -2.505210761669045e-08,  1.6058977292642743e-10,
                                         -7.643969663988074e-13,  2.7314368769379893e-15};
constexpr std::array<double, 4> kPi = {0x1.921fb54000000p+1, 0x1.10b4611800000p-29,
                                       0x1.313198a000000p-60, 0x1.701b839a25205p-91};

// Adding this rounds to a whole number, which is then in the lowest bits.
constexpr double kRounder = 0x1.8p52;

/// sin(x + turn pi), for `turn` 0 or 1/2. GCC would leave a call in the loops, and them scalar.
[[gnu::always_inline]] inline double ordinary_sin(double x, double turn) {
  const double shifted = (x * 0.3183098861837907 + turn) + kRounder;
  const double n = (shifted - kRounder) - turn;
  const double r = (((x - n * kPi[0]) - n * kPi[1]) - n * kPi[2]) - n * kPi[3];
  const double z = r * r;
  const double z2 = z * z;
  const double low = (kSine[0] + kSine[1] * z) + (kSine[2] + kSine[3] * z) * z2;
  const double high = (kSine[4] + kSine[5] * z) + (kSine[6] + kSine[7] * z) * z2;
  const double value = r * (1.0 + z * (low + high * (z2 * z2)));
  const double bounded = std::min(std::max(value, -1.0), 1.0);
  return bit_cast<double>(bit_cast<std::uint64_t>(bounded) ^ bit_cast<std::uint64_t>(shifted)
                                                                 << 63);
}

// These two take a tile in short loops, whose iterations a processor can overlap.
void ordinary_exps(const double* x, Index size, double* y) {
  std::array<double, kTile> shifted;
  std::array<double, kTile> rests;
  for (Index i = 0; i < size; ++i) {
    shifted[i] = x[i] * 1.4426950408889634 + kRounder;
    const double n = shifted[i] - kRounder;
    rests[i] = (x[i] - n * kLog2High) - n * kLog2Low;
  }
  for (Index i = 0; i < size; ++i) {
    const double r = rests[i];
    const double r2 = r * r;
    const double r4 = r2 * r2;
    const double low = (kExp[0] + kExp[1] * r) + (kExp[2] + kExp[3] * r) * r2;
    const double middle = (kExp[4] + kExp[5] * r) + (kExp[6] + kExp[7] * r) * r2;
    const double tail = low + (middle + (kExp[8] + kExp[9] * r) * r4) * r4;
    const double mantissa = 1.0 + (r + r2 * tail);
    y[i] = bit_cast<double>(bit_cast<std::uint64_t>(mantissa) +
                            (bit_cast<std::uint64_t>(shifted[i]) << 52));
  }
}

void ordinary_logs(const double* x, Index size, double* y) {
  constexpr std::uint64_t kRootHalf = 0x3FE6A09E667F3BCD;
  constexpr std::uint64_t kOne = 0x3FF0000000000000;
  constexpr std::uint64_t kTwoTo52 = 0x4330000000000000;
  std::array<double, kTile> powers;
  std::array<double, kTile> rests;
  std::array<double, kTile> ratios;
  for (Index i = 0; i < size; ++i) {
    const std::uint64_t shifted = bit_cast<std::uint64_t>(x[i]) + (kOne - kRootHalf);
    powers[i] = bit_cast<double>(shifted >> 52 | kTwoTo52) - (0x1p52 + 1023);
    const auto m = bit_cast<double>((shifted & 0x000FFFFFFFFFFFFF) + kRootHalf);
    rests[i] = m - 1.0;
    ratios[i] = (m - 1.0) / (m + 1.0);
  }
  for (Index i = 0; i < size; ++i) {
    const double s = ratios[i];
    const double z = s * s;
    const double z2 = z * z;
    const double high = (kLog[4] + kLog[5] * z) + kLog[6] * z2;
    const double tail = (kLog[0] + kLog[1] * z) + ((kLog[2] + kLog[3] * z) + high * z2) * z2;
    y[i] = powers[i] * 0.6931471805599453 + (rests[i] - s * (rests[i] - z * tail));
  }
}

/// Applies `fast`, which takes a tile, to the values in [low, high] and `careful` to the others.
template <class Fast, class Careful>
void apply(const double* values, Index count, double* out, double low, double high, Fast fast,
           Careful careful) {
  for (Index first = 0; first < count; first += kTile) {
    const Index size = std::min(kTile, count - first);
    const double* x = values + first;
    double* y = out + first;
    std::uint64_t special = 0;
    for (Index i = 0; i < size; ++i) {
      special |= bit_cast<std::uint64_t>(x[i] >= low && x[i] <= high ? 0.0 : 1.0);
    }
    if (special == 0) {
      fast(x, size, y);
      continue;
    }
    std::array<double, kTile> guess;
    fast(x, size, guess.data());
    for (Index i = 0; i < size; ++i) y[i] = x[i] >= low && x[i] <= high ? guess[i] : careful(x[i]);
  }
}

}  // namespace

void exponentials(const double* values, Index count, double* out) {
  apply(values, count, out, -707.0, 709.0, ordinary_exps,
        [](double x) { return x < -746.0 ? 0.0 : std::exp(x); });
}

void sines(const double* values, Index count, double* out) {
  apply(
      values, count, out, -1e6, 1e6,
      [](const double* x, Index size, double* y) {
        for (Index i = 0; i < size; ++i) y[i] = x[i] == 0 ? x[i] : ordinary_sin(x[i], 0);
      },
      [](double x) { return std::sin(x); });
}

void cosines(const double* values, Index count, double* out) {
  apply(
      values, count, out, -1e6, 1e6,
      [](const double* x, Index size, double* y) {
        for (Index i = 0; i < size; ++i) y[i] = ordinary_sin(x[i], 0.5);
      },
      [](double x) { return std::cos(x); });
}

void logarithms(const double* values, Index count, double* out) {
  using Limits = std::numeric_limits<double>;
  apply(values, count, out, Limits::min(), Limits::max(), ordinary_logs,
        [](double x) { return x == 0 ? -Limits::infinity() : std::log(x); });
}

}  // namespace bsdekit
