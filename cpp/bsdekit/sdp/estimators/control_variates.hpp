#pragma once

#include "bsdekit/sdp/estimators/samples.hpp"
#include "bsdekit/sdp/estimators/survey.hpp"

namespace bsdekit {

/// Control variates from the fits of later steps. Each has mean zero given the start, so the
/// conditional expectations stay as they are.
class ControlVariates {
 public:
  /// A fit passes through a lone sample in a tail, whose wild z would return amplified. So z is
  /// limited to a multiple of what the survey saw.
  explicit ControlVariates(const Survey& survey) : largest_(survey.largest) {}

  /// Subtracts z . increments from a term of Xi.
  void hedge(ConstBlock z, ConstBlock increments, Block term) const;

  /// With the next step's q~ and z~ at the start as guesses, and e = Xi - q~ - z~ . dW, the
  /// responses are q~ + e for q and z~ + e dW / Delta for z. The samples' weights apply to e alone.
  void responses(const Stages& stages, Index step, const Samples& samples, const Outcomes& outcomes,
                 Block out, Arena& arena) const;

 private:
  void guess(const Stages& stages, Index step, Points start, Block out, Arena& arena) const;

  [[nodiscard]] double limit(Index component) const { return 3 * largest_[component]; }

  std::vector<double> largest_;
};

}  // namespace bsdekit
