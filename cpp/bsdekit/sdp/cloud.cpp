#include "bsdekit/sdp/cloud.hpp"

#include <algorithm>

#include "bsdekit/sdp/estimators/antithetic.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

Index Cloud::sum_count() const {
  Index count = 3;
  for (const auto& [basis, span] : targets) count += basis->sum_count(span.count);
  return count;
}

// A chunk is long enough to outweigh clearing and merging its sums, and there are at most 256.
Index Cloud::chunk_size() const {
  Index least = std::max(std::clamp<Index>(samples / 8, 512, 4096), (samples + 255) / 256);
  for (const Target& target : targets) least = std::max(least, 8 * target.basis->piece_count());
  Index size = kRowMultiple;
  while (size < least) size *= 2;
  return size;
}

std::vector<Cloud> clouds(const Problem& problem, const Scheme& scheme, Index step) {
  const auto [basis, samples, z_basis, z_samples] = scheme.plan(step);
  constexpr Index kMaxSamples = Index{1} << 32;
  require(basis && samples > 0 && z_samples >= 0 && std::max(samples, z_samples) <= kMaxSamples,
          "a step needs a basis and between 1 and 2^32 samples");
  const Columns columns = problem.columns();
  const Target q{basis, columns.q};
  const Target z{z_basis ? z_basis : basis, columns.z};
  require(!(basis->learns() || z.basis->learns()) || (z.basis == basis && z_samples == 0),
          "a basis that learns gives q and z together");
  const bool paired = basis->learns() || pairs_pay(*problem.start, scheme, {q, z});
  if (z_samples > 0) return {{0, samples, {q}, paired}, {1, z_samples, {z}, paired}};
  if (z.basis != basis) return {{0, samples, {q, z}, paired}};
  return {{0, samples, {{basis, columns.all}}, paired}};
}

}  // namespace bsdekit
