"""The generator families. Partitions, plans and reports follow from this table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from corr_pipeline.simulation.draws import Array
from corr_pipeline.simulation.families import factor, held_out, paper, rotated
from corr_pipeline.simulation.families.structured import factors, fields, graphs, realistic


@dataclass(frozen=True)
class Family:
    """``generate(rng, n_features)`` gives a correlation matrix; with ``shapes``, it is ``generate(rng, spectrum)``.

    ``shapes`` maps spectrum shapes to their odds. ``shares`` maps each cohort that uses the family to its odds there.
    A ``held_out`` family appears in test sets alone.
    """

    generate: Callable[..., Array]
    shares: Mapping[str, float]
    shapes: Mapping[str, float] = field(default_factory=dict)
    held_out: bool = False


_PAPER_SHAPES = {
    "sketch": 8,
    "exponential": 3,
    "spiked": 3,
    "slow_decay": 3,
    "concave": 2,
    "flat": 0.2,
    "levels": 1,
    "one_dominant": 0.5,
    "near_singular": 0.5,
}

# Released commands name the first and the last of these partitions, so a new family goes between them.
FAMILIES = {
    "specified": Family(paper.specified, {"paper": 5, "wide": 7}, _PAPER_SHAPES),
    "unit_rows": Family(paper.unit_rows, {"paper": 1, "wide": 1}),
    "constant_blocks": Family(paper.random_constant_blocks, {"paper": 1, "wide": 2}),
    "toeplitz_blocks": Family(paper.random_toeplitz_blocks, {"paper": 1, "wide": 2}),
    "factor": Family(factor.generate, {"wide": 4}),
    "equity": Family(factor.generate_equity, {"wide": 2, "market": 1}),
    "levels": Family(paper.specified, {"wide": 3}, {"levels": 1}),
    "near_identity": Family(paper.specified, {"wide": 1}, {"flat": 1, "near_flat": 1}),
    "stocks": Family(realistic(factors.stocks), {"structured": 15}),
    "questionnaires": Family(realistic(factors.questionnaire), {"structured": 8}),
    "genes": Family(realistic(factors.genes), {"structured": 7}),
    "latent_factors": Family(realistic(factors.latent), {"structured": 8}),
    "smooth_fields": Family(realistic(fields.generate), {"structured": 8}),
    "images": Family(realistic(fields.images), {"structured": 5}),
    "curves": Family(realistic(fields.curves), {"structured": 4}),
    "brains": Family(realistic(fields.brains), {"structured": 5}),
    "crossed": Family(realistic(fields.crossed), {"structured": 4}),
    "genotypes": Family(realistic(fields.genotypes), {"structured": 5}),
    "undirected_graphs": Family(realistic(graphs.undirected), {"structured": 7}),
    "directed_graphs": Family(realistic(graphs.directed), {"structured": 6}),
    "roads": Family(realistic(graphs.roads), {"structured": 4}),
    "trees": Family(realistic(factors.trees), {"structured": 6}),
    "rotated": Family(rotated.generate, {"structured": 8}, _PAPER_SHAPES | {"sketch": 1, "slow_decay": 6, "flat": 1.5}),
    "hierarchical": Family(held_out.hierarchical, {"wide": 2}, held_out=True),
    "spatial": Family(held_out.spatial, {"wide": 2}, held_out=True),
}
# The odds of the families that imitate real tables.
REALISTIC_ODDS = {n: f.shares["structured"] for n, f in FAMILIES.items() if "structured" in f.shares and not f.shapes}
