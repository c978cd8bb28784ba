#pragma once

#include "bsdekit/check/forward_pass.hpp"

namespace bsdekit {

/// The jump driver at a guide, for one jump of each path. Its slopes are matrices.
struct JumpDriver {
  /// What `value` has to be multiplied by.
  Block rate;
  Block value;
  Block slope_y;
  Block slope_u;
};

/// At the start of a step or at its end, as `station` says.
JumpDriver jump_driver(const ForwardPass& pass, Index step, Index station, const Guided& at,
                       ConstBlock draws, Scratch& scratch, Arena& arena);

}  // namespace bsdekit
