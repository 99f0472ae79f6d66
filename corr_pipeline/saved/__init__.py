"""The file of a saved result: arrays in safetensors, and all else as JSON in its header. Opening one runs no code."""
