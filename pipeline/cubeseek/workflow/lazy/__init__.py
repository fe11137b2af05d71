"""The boundary with xarray: cubes and results as lazy arrays, and the way back."""
