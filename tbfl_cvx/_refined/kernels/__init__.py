"""The refined method's compiled loops. Import them inside functions, so that Numba loads late."""
