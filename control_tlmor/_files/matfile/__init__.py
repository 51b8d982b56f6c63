"""The readers of .mat files, which run in a process of their own.

One bad byte can crash or hang the compiled parsers of SciPy, HDF5 and mat-io. This folder imports
nothing from the rest of the package, so that the process starts quickly.
"""
