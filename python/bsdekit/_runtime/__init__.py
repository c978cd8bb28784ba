"""The machine: the native core, threads, limits, progress and executors, and argument checks."""
