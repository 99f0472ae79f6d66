"""Training the networks, with torch."""

from corr_pipeline.training.train import Trained, train

__all__ = ["Trained", "train"]
