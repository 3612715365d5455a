"""The steps from a frame to a `Fit`, in order."""
