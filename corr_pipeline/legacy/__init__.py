"""What only the weights, pickles and import paths of earlier releases need. Each module loads when it is needed."""
