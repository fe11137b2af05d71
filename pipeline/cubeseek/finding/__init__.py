"""`find` from its job to its folder. The method itself is in `naming`."""
