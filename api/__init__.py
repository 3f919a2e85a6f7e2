"""The Python API, which `import dogbone` gives and the command line calls."""
