"""Arrays with named dimensions and CF metadata: netCDF, zarr and xarray's."""
