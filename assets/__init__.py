"""The pipeline's stages, one module for each subject. A stage only reads, calls and writes."""
