"""What users get back: `Fit`, `Comparison` and `WhatIf`."""
