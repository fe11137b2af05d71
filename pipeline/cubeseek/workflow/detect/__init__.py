"""`detect` from its job to its store. The methods themselves are in `detectors`."""
