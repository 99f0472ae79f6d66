load_from:
  - python_module: corr_pipeline.definitions
