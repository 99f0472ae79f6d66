"""Populations whose truth we know, and samples drawn from them."""
