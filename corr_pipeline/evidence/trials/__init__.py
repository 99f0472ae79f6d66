"""The trials that each table goes through. A trial draws its own samples, and yields a ``Score`` for each figure."""
