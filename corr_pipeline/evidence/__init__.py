"""The benchmark on real tables, from which the README's figures come. Neither training nor the gate may import it."""
