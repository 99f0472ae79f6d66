"""From observations, a matrix or a spectrum to a cleaned result."""
