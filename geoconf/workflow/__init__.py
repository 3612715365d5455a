"""From a frame to a `Fit`: its options, its `areas`, the `steps`, the `fits` that users get, and other `jobs`."""
