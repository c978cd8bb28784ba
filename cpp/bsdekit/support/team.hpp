#pragma once

#include <functional>

#include "bsdekit/support/arena.hpp"

namespace bsdekit {

class Crew;

/// What one thread sees of its crew: the library's one parallel loop, and scratch memory.
class Team {
 public:
  Team(Crew& crew, int thread) : crew_(crew), thread_(thread) {}

  /// Calls `body(item, team)` for each item in [0, count), starting them in order. If `parallel`,
  /// idle threads help, each with its own team. The first exception is rethrown here.
  void for_each(Index count, bool parallel, const std::function<void(Index, Team&)>& body);

  /// Long bodies call this often; it throws if the work is to stop.
  void stop_point();

  Arena& arena();

 private:
  Crew& crew_;
  int thread_;
};

}  // namespace bsdekit
