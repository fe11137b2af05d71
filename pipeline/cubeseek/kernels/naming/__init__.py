"""The inner loops of `find`: growing segments, and choosing the few spectra that explain one."""
